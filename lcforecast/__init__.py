"""Forecast death rates and life expectancy with the Lee-Carter family of models."""

from typing import TYPE_CHECKING, Any

from lcforecast._version import __version__
from lcforecast.errors import ConfigError, DataError, LcforecastError, ModelError

if TYPE_CHECKING:
    from lcforecast.api import Tables, explain, run

__all__ = [
    "ConfigError",
    "DataError",
    "LcforecastError",
    "ModelError",
    "Tables",
    "__version__",
    "explain",
    "run",
]


def __getattr__(name: str) -> Any:
    # On demand, or `lcforecast --help` would wait for pandas.
    if name in ("run", "explain", "Tables"):
        from lcforecast import api

        return getattr(api, name)
    raise AttributeError(f"module 'lcforecast' has no attribute '{name}'")
