"""Paths and small builders that many tests share."""

from pathlib import Path

import numpy as np
import pandas as pd

from lcforecast.data.series import Series
from lcforecast.lifetable.grid import AgeGrid

ROOT = Path(__file__).parents[1]
DENMARK = ROOT / "sample_data" / "denmark.csv"
FINLAND = ROOT / "sample_data" / "finland_rates.csv"


def reference(package, case):
    """One case of the figures from an R package."""
    table = pd.read_csv(ROOT / "tests" / "reference" / f"{package}.csv")
    return table[table.case == case]


def counts_series(deaths, exposure, first_age=0, first_year=1970, is_open=True, **labels):
    """A series of single ages and years from [age, year] counts."""
    ages, years = deaths.shape
    return Series(
        group=labels.get("group", "Test"),
        sex=labels.get("sex", "female"),
        ages=AgeGrid.single(first_age, first_age + ages - 1, is_open=is_open),
        years=first_year + np.arange(years),
        spans=np.ones(years, dtype=int),
        mx=deaths / exposure,
        deaths=deaths.astype(float),
        exposure=exposure.astype(float),
    )
