"""The conventions under which a life table is built."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Rules:
    """The choices of the config's `lifetable` section that change the numbers."""

    a0: str | float | Mapping[str, float] = "andreev-kingkade"
    conversion: str = "linear"
    close: str = "auto"
    close_fit_ages: tuple[int, int] | None = None
    max_age: int = 120
    curtate: bool = False
