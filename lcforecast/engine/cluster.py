"""A Dask cluster as a pool of workers."""

import logging
import os
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import Any

from lcforecast.engine.threads import ONE_THREAD
from lcforecast.errors import ConfigError, LcforecastError
from lcforecast.reports.versions import versions

WAIT_SECONDS = 10  # for the scheduler to answer, and then for a first worker
PATIENCE_SECONDS = 60  # for a new worker, once all are lost in mid-run


class Cluster:
    """Dask runs a lost worker's tasks again elsewhere; they give the same numbers there."""

    def __init__(self, address: str) -> None:
        self._address = address
        self._client = _connect(address)
        try:
            self._await_worker(WAIT_SECONDS)
            self.size: int = sum(self._client.nthreads().values())
            self._versions = versions()
        except BaseException:
            self.close()
            raise

    def _await_worker(self, seconds: float) -> None:
        try:
            self._client.wait_for_workers(1, timeout=seconds)
        except TimeoutError as error:
            raise LcforecastError(
                f"The scheduler at {self._address} has no workers. "
                f"Start some with: dask worker {self._address} --nworkers auto --nthreads 1"
            ) from error

    def submit(self, task: Callable[[], Any]) -> Any:
        # Bound in a partial, the items are hidden from Dask, which would search them for tasks.
        return self._client.submit(partial(_run_checked, self._versions, task), pure=False)

    def result(self, handle: Any) -> Any:
        while not handle.done():
            with suppress(TimeoutError):
                handle.exception(timeout=WAIT_SECONDS)
            self._await_worker(PATIENCE_SECONDS)
        return handle.result()

    def close(self) -> None:
        self._client.close()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise ConfigError(
            "--scheduler needs Dask. Install it with: pip install 'lcforecast[cluster]'"
        ) from error
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            return Client(address, timeout=WAIT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except OSError as error:
        raise LcforecastError(f"No Dask scheduler answers at {address}.") from error


@cache
def _prepare_worker() -> dict[str, str]:
    from threadpoolctl import threadpool_limits

    os.environ.update(ONE_THREAD)
    threadpool_limits(1)
    return versions()


def _run_checked(expected: dict[str, str], task: Callable[[], Any]) -> Any:
    _prepare_worker()
    return task()
