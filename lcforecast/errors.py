"""The errors that users are meant to see, each with its exit code."""

from collections.abc import Iterable
from difflib import get_close_matches

KeyPath = tuple[str | int, ...]


class LcforecastError(Exception):
    """A failure whose message names the cause and the remedy.

    `key` is the config key to change, if there is one; it is turned into a file and line.
    """

    exit_code = 1

    def __init__(self, message: str, key: KeyPath = ()) -> None:
        super().__init__(message)
        self.key = key


class OutputError(LcforecastError):
    """Results could not be written."""


class ConfigError(LcforecastError):
    """Bad command line or config."""

    exit_code = 2


class DataError(LcforecastError):
    """Bad or missing data."""

    exit_code = 3


class ModelError(LcforecastError):
    """The model could not be fitted or projected."""

    exit_code = 4


def nearest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the closest of `choices`, or lists them if none is close."""
    by_fold = {choice.casefold(): choice for choice in choices}
    close = get_close_matches(word.casefold(), by_fold, n=1)
    if close:
        return f"Did you mean '{by_fold[close[0]]}'?"
    names = list(by_fold.values())
    return f"Choose from: {', '.join(names[:40])}{', ...' if len(names) > 40 else ''}."
