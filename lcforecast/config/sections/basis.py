"""The config's `basis` section."""

from typing import Annotated, Literal

from pydantic import Field, model_validator

from lcforecast.config.sections.assumptions import Improvement, Multiplier
from lcforecast.config.sections.data import File, Sex
from lcforecast.config.types import PathNotNumber, Section, Year

Tables = File | Annotated[dict[Sex, File], Field(min_length=1)]
_Scale = Improvement | PathNotNumber


class Basis(Section):
    """A table of q by age, and how it changes from its year on."""

    table: Tables = Field(description="One file, or a mapping from sex to file.")
    deferred_table: Tables | None = Field(
        None, description="The same, for an annuitant until payments start."
    )
    year: Year = Field(description="The calendar year to which the table's rates apply.")
    improvement: (
        Literal["table"] | _Scale | Annotated[dict[Sex, _Scale], Field(min_length=1)] | None
    ) = Field(
        None,
        union_mode="left_to_right",
        description="The file of a scale, or a yearly fall in q at all ages: 0.015 is 1.5%. Or "
        "either by sex. With `table`, a generational table's own years are used. Default: the "
        "model's forecast of `data`, path by path.",
    )
    holds_excess: bool | None = Field(
        None,
        description="Whether a table of one of the model's shock years holds that year's excess "
        "deaths. Default: only if the model has excess_half_life, and with a warning.",
    )
    multiplier: Multiplier = Field(
        1.0, description="On the table's q. A mapping by age is linear between its ages."
    )
    age_shift: int = Field(
        0, ge=-20, le=20, description="With -1, a life takes the table's q for a year younger."
    )

    @model_validator(mode="after")
    def _consistent(self) -> "Basis":
        if self.holds_excess and self.improvement is not None:
            raise ValueError(
                "only a model can take an excess off; remove holds_excess or improvement"
            )
        return self
