"""What a model family is given."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from lcforecast.arrays import Floats
from lcforecast.config.sections.model import ModelOptions
from lcforecast.errors import KeyPath
from lcforecast.lifetable.rules import Rules
from lcforecast.models.published import Published
from lcforecast.series import Series

MIN_PERIODS = 3


@dataclass(frozen=True)
class Model:
    """A variant with every option resolved."""

    label: str
    variant: str  # its short, frozen name
    options: ModelOptions
    given: frozenset[str]  # the options that the user set
    key: KeyPath  # where it stands in the config
    rules: Rules  # for the steps that match a life expectancy
    dilutes_shocks: bool = False  # as its variant does
    # `target` as it applies to the data: life expectancy by series' name, then by year.
    targets: Mapping[str, Mapping[int, float]] = field(default_factory=dict)
    published: Mapping[str, Published] = field(default_factory=dict)  # likewise, by series' name
    has_intervals: bool = True  # if not, its jobs draw no paths and make no refits

    def with_options(self, **changes: Any) -> "Model":
        return replace(self, options=self.options.model_copy(update=changes))

    def borrows(self, series: Series) -> bool:
        """Whether the series is forecast through the model's reference."""
        return self.options.reference not in (None, series.group)

    def least_periods(self, series: Series) -> int:
        return 1 if self.borrows(series) else MIN_PERIODS

    def from_first_year(self) -> "Model":
        """For data whose first year the user chose: that overrides a variant's own start year."""
        if isinstance(self.options.start, int) and "start" not in self.given:
            return self.with_options(start="first")
        return self

    def year_weights(self, series: Series) -> Floats:
        """[year] A period has the least weight of its years, as its rates hold their whole shock.

        It has their mean if too few periods would be left, or if the variant says so.
        A period with no data has no weight.
        """
        least = np.where(np.isnan(series.mx).all(axis=0), 0.0, 1.0)
        mean = least.copy()
        for year, weight in self.options.year_weights.items():
            inside = (series.years <= year) & (year < series.years + series.spans) & (mean > 0)
            least[inside] = np.minimum(least[inside], weight)
            mean[inside] -= (1 - weight) / series.spans[inside]
        diluted = self.dilutes_shocks or np.count_nonzero(least) < MIN_PERIODS
        return (mean if diluted else least).round(12)
