"""The options of a model. Which of them a variant takes is decided in `models.variants`."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator, model_validator

from lcforecast.config.sections.assumptions import ASSUMPTIONS, LongRun, Multiplier, Target
from lcforecast.config.sections.data import Source
from lcforecast.config.types import Age, Distinct, Label, Section, Year, YearSpan, year_span

_Lags = Annotated[int, Field(ge=0, le=5)]
_Smoothing = Literal[False, "auto"] | Annotated[float, Field(ge=2)]


def _year_ranges(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    weights = {}
    for years, weight in value.items():
        span = year_span(years)
        if span.first is None or span.last is None:
            raise ValueError(f"'{years}' needs both ends, as in 2020-2022")
        for year in range(span.first, span.last + 1):
            if year in weights:
                raise ValueError(f"{year} is given two weights")
            weights[year] = weight
    return weights


YearWeights = Annotated[
    dict[Year, Annotated[float, Field(ge=0, le=1)]], BeforeValidator(_year_ranges)
]


class Arima(Section):
    """An ARIMA model with drift (with a mean when d is 0)."""

    arima: tuple[_Lags, Annotated[int, Field(ge=0, le=2)], _Lags] = Field(
        description="The order [p, d, q]."
    )


class FadingJumpOff(Section):
    """A jump-off correction that fades."""

    half_life: float = Field(10, gt=0, description="Years in which the correction halves.")
    from_age: Age = Field(0, description="The first age that is corrected.")


class Rotation(Section):
    """Rotation of the age pattern of decline (Li, Lee and Gerland)."""

    start: float = Field(80, gt=0, description="Life expectancy at which rotation starts.")
    end: float = Field(102, gt=0, description="Life expectancy at which it is complete.")
    power: float = Field(0.5, gt=0, le=10, description="Below 1, rotation is faster at first.")
    pivot_age: int = Field(65, gt=15, le=100, description="The ultimate b is flat below this age.")

    @model_validator(mode="after")
    def _ordered(self) -> "Rotation":
        if self.end <= self.start:
            raise ValueError(f"end ({self.end:g}) must be above start ({self.start:g})")
        return self


class PublishedSource(Source):
    """Projected rates: a source as in `data`, or as `path` a results folder of `forecast`."""

    origin: Year | None = Field(
        None, description="The last year before the projection. Default: the one before its first."
    )
    model: Label | None = Field(None, description="Which model of a folder that has several.")


IndexChoice = Literal["rwd", "rw", "ar1", "auto"] | Arima


class ModelOptions(Section):
    """A variant and the options that override it. An option left out is the variant's own."""

    variant: Label | None = Field(
        None, description="See `lcforecast variants`. Default: auto, or lc if the options need it."
    )
    published: PublishedSource | None = Field(
        None, description="Rates that were projected elsewhere, in place of a variant."
    )
    years: YearSpan | None = Field(None, description="This model's own fit period.")
    estimator: Literal["svd", "wls", "poisson", "negative-binomial"] = Field(
        "svd", description="How a, b and k are estimated."
    )
    weights: Literal["deaths", "exposure"] = Field("deaths", description="Cell weights for wls.")
    factors: int = Field(1, ge=1, le=20, description="The number of age-period terms.")
    adjust: Literal[
        "none", "deaths", "deaths-by-age", "life-expectancy", "life-expectancy-refit"
    ] = Field("none", description="What k is made to match in each year.")
    start: Literal["first", "linear"] | Year = Field(
        "first", description="The first year fitted; linear picks it where k is straightest."
    )
    min_years: int = Field(20, ge=3, description="start: linear takes only longer periods.")
    index: IndexChoice = Field("rwd", description="The time-series model of the period indices.")
    jump_off: Literal["fitted", "observed"] | FadingJumpOff = Field(
        "fitted", description="The rates from which the forecast starts."
    )
    smooth_bx: _Smoothing = Field(
        False, description="Smooth b over age for the forecast: auto, or degrees of freedom."
    )
    coherent: Literal["none", "sexes", "groups", "all"] = Field(
        "none", description="Which series share a trend."
    )
    specific_index: Literal["ar1", "rw", "rwd"] = Field(
        "ar1", description="The model of each coherent series' own index."
    )
    common_group: Label | None = Field(
        None,
        description="The group of `data` to which the common trend is fitted. Default: the sum of "
        "all groups.",
    )
    joint_indices: bool = Field(
        False, description="Estimate a group's common and own indices of both sexes together."
    )
    rotation: Literal[False] | Rotation = Field(
        False, description="Rotate b as life expectancy rises; true takes the defaults."
    )
    age_bands: Annotated[list[Age], Distinct] = Field(
        [], description="Ages at which to split into separately fitted bands."
    )
    year_weights: YearWeights = Field(
        {}, description="Weights from 0 to 1 for shock years, by year or range; others have 1."
    )
    excess_half_life: float | None = Field(
        None,
        gt=0,
        description="Keep the excess of a down-weighted last year, halving in this many years.",
    )
    zeros: Literal["half", "interpolate", "error"] = Field(
        "half", description="What stands for a zero rate where its log is needed."
    )
    link: Literal["log", "logit"] = Field(
        "log", description="log: Poisson deaths and log m. logit: binomial deaths and logit q."
    )
    cohort_index: IndexChoice = Field(
        "ar1", description="The time-series model of the cohort index."
    )
    cohort_clip: int = Field(
        3, ge=0, le=50, description="This many of the first and last birth years get no weight."
    )
    hunt_villegas: Literal["auto"] | bool = Field(
        "auto", description="Hold rh's cohort index free of trend; auto: unless the data shows one."
    )
    cohort_straightening: float | None = Field(
        None,
        ge=0,
        le=1,
        description="The share of that index's quadratic trend to take out. Default: under "
        "hunt_villegas: auto, as much as a plausible forecast needs; else none.",
    )
    smooth_ages: _Smoothing = Field(
        False, description="Smooth each year's log rates over age: auto, or degrees of freedom."
    )
    recency_half_life: float | None = Field(
        None, ge=1, description="A year this much older counts half in the mean and components."
    )
    by_cause: bool = Field(False, description="Forecast each cause of death and sum them.")
    reference: Label | None = Field(
        None,
        description="A group of `data`. The others are forecast as its rates times a smooth ratio.",
    )
    drift_years: YearSpan | None = Field(
        None, description="The years from which the index's drift is taken. Default: all fitted."
    )
    long_run: LongRun | None = Field(None, description="A long-run rate of improvement.")
    target: Target | None = Field(
        None,
        description="Life expectancy at the first age, by year and optionally by sex. Or the path "
        "of a table with year, ex and optionally sex and group.",
    )
    multiplier: Multiplier | None = Field(
        None, description="A factor on every projected rate, or a mapping from age to factor."
    )

    @property
    def assumptions(self) -> list[str]:
        return [name for name in ASSUMPTIONS if getattr(self, name) is not None]

    @property
    def tied(self) -> str:
        """The series whose forecasts move together, in the words of `coherent`."""
        return "all" if self.joint_indices and self.coherent == "groups" else self.coherent

    @model_validator(mode="before")
    @classmethod
    def _named(cls, value: Any) -> Any:
        return {"variant": value} if isinstance(value, str) else value

    @field_validator("smooth_bx", "smooth_ages", "rotation", mode="before")
    @classmethod
    def _switch(cls, value: Any, info: Any) -> Any:
        word = str(value).lower()
        if word in ("true", "yes", "on"):
            return {} if info.field_name == "rotation" else "auto"
        return False if word in ("false", "no", "off") else value
