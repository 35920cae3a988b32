"""Standard output and error, whatever they are attached to, and the exit code."""

import io
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

from lcforecast.errors import LcforecastError, OutputError

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def prepare_streams() -> None:
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is None:  # closed by the caller
            setattr(sys, name, open(os.devnull, "w", encoding="utf-8"))  # noqa: PTH123, SIM115
        elif isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def printable(text: str) -> str:
    """A label must not be able to drive the terminal."""
    return _CONTROL.sub("?", text)


def _write(stream: TextIO, text: str) -> None:
    try:
        stream.write(text)
        stream.flush()
    except OSError:
        # Or Python would try to flush it again on exit, and complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        raise


def output(text: str) -> None:
    """Write to standard output. A reader that has left, such as `head`, is no failure."""
    try:
        _write(sys.stdout, text)
    except BrokenPipeError:
        pass
    except OSError as error:
        raise OutputError(f"Cannot write to standard output ({error.strerror}).") from error


def remark(text: str) -> None:
    """Write a line to standard error."""
    with suppress(OSError):
        _write(sys.stderr, printable(text) + "\n")


@contextmanager
def exit_codes(debug: bool) -> Iterator[None]:
    """End with a message and the exit code of whatever goes wrong inside."""
    try:
        yield
    except (Exception, KeyboardInterrupt) as error:
        if debug:
            import traceback

            remark(traceback.format_exc())
        message, code = _explain(error)
        remark(message)
        sys.exit(code)


def _explain(error: BaseException) -> tuple[str, int]:
    if isinstance(error, KeyboardInterrupt):
        return "Interrupted.", 130
    if isinstance(error, LcforecastError):
        return f"Error: {error}", error.exit_code
    if isinstance(error, MemoryError):
        return "Error: out of memory. Use fewer paths, series or --jobs.", 1
    fault = f"{type(error).__name__}: {error}"
    return f"Error: an unexpected fault ({fault}). --debug shows where it arose.", 1
