"""Forecast death rates and life expectancy with the Lee-Carter family of models."""

from lcforecast._version import __version__

__all__ = ["__version__"]
