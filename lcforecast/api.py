"""The Python entry point."""

import os
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from lcforecast import commands
from lcforecast.commands import COMMANDS
from lcforecast.config.loader import Settings, load
from lcforecast.config.paths import absolute, real
from lcforecast.errors import ConfigError, nearest
from lcforecast.parallel.workers import Workers
from lcforecast.reports.formats import chosen
from lcforecast.store import folder as store
from lcforecast.store.result import Result


class Tables(dict[str, pd.DataFrame]):
    """A command's tables, by the name of their CSV file less its ending, and its `warnings`.

    A notebook shows its summary and figures.
    """

    warnings: list[str]
    _result: Result

    def save(
        self,
        folder: str | os.PathLike[str],
        *,
        formats: str | Iterable[str] = (),
        plots: bool = True,
    ) -> Path:
        """Write the results folder that the command line would, and return its full path.

        `formats` are those of --format. Changes made to the tables are not saved.
        """
        from lcforecast.reports.publish import checked, fitted_to, publish

        if not os.fspath(folder):
            raise ConfigError("the folder's name is empty. Name a folder, or . for this one.")
        asked, place = chosen(formats), real(absolute(Path(folder), Path.cwd()))
        store.check_apart(place, self._result.compared)
        store.check(place, [each.file for each in asked])
        result = fitted_to(place, checked(self._result, asked))
        with threadpool_limits(1):  # kept paths are simulated as they are written
            publish(result, place, plots, asked)
        self.warnings += [new for new in result.warnings if new not in self.warnings]
        return place

    def _repr_html_(self) -> str:
        from lcforecast.reports.formats.html.notebook import fragment

        return fragment(self._result)


def run(
    command: str,
    config: str | os.PathLike[str] | Mapping[str, Any] | pd.DataFrame,
    *,
    set: Settings = (),
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Tables:
    """Run a command and return its tables. Nothing is written or printed.

    `config` is what the command line takes as CONFIG, or a mapping with a config's keys.
    A DataFrame can stand wherever a path can.
    `set` overrides keys: {"model.adjust": "none"} or ["model.adjust=none"].
    Raises ConfigError, DataError or ModelError, which are all LcforecastError.
    """
    if command not in COMMANDS:
        raise ConfigError(f"'{command}' is not a command. {nearest(command, COMMANDS)}")
    source = config if isinstance(config, Mapping | pd.DataFrame) else Path(config)
    loaded = load(source, [set] if isinstance(set, str) else set)
    with loaded.locating_errors():
        return _tables(partial(commands.run, command, loaded.config), jobs, scheduler)


def explain(
    old: str | os.PathLike[str],
    new: str | os.PathLike[str],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Tables:
    """Say why the results folder `new` differs from `old`. Nothing is written or printed."""
    from lcforecast.commands import explain as command

    return _tables(partial(command.explain, Path(old), Path(new)), jobs, scheduler)


def _tables(
    compute: Callable[[Workers], Result], jobs: int | None, scheduler: str | None
) -> Tables:
    if jobs is not None and jobs < 1:
        raise ConfigError(f"jobs must be at least 1, not {jobs}.")
    import_module("scipy.linalg")  # it brings its own BLAS, and only a loaded one can be limited
    workers = Workers(jobs, scheduler, warm_up=commands.preload)
    with threadpool_limits(1), workers:
        result = compute(workers)
    # Copies, so that what is saved is what was run. From version 3, pandas copies on change.
    deep = pd.__version__.startswith("2.")
    tables = Tables({name: table.copy(deep) for name, table in result.tables.items()})
    tables.warnings, tables._result = list(result.warnings), result
    return tables
