"""The config's `data` section to series."""

import numpy as np
import pandas as pd

from lcforecast.config.schema import Config
from lcforecast.data.series import Dataset, Series
from lcforecast.errors import DataError, nearest
from lcforecast.lifetable.grid import AgeGrid
from lcforecast.lifetable.rules import Rules


def load(config: Config, rules: Rules) -> Dataset:
    """Tidy CSV files and HMD folders, cut to the config's groups, sexes and ages."""
    frames, inputs = [], []
    for number, source in enumerate(config.data):
        path = source.path
        if path is None or not path.exists():
            raise DataError(f"{path} does not exist. Check the path.", ("data", number))
        if path.is_dir():
            parts = {}
            for name, file in (("deaths", "Deaths_1x1.txt"), ("exposure", "Exposures_1x1.txt")):
                inputs.append(path / file)
                part = pd.read_csv(path / file, sep=r"\s+", skiprows=2, na_values=".")
                part = part.rename(columns=str.lower).melt(["year", "age"], var_name="sex")
                parts[name] = part.pop("value")
            frame = part.assign(**parts)
        else:
            inputs.append(path)
            frame = pd.read_csv(path).rename(columns=str.lower)
            frame = frame.rename(columns={str(v).lower(): k for k, v in source.columns.items()})
        if "group" not in frame:
            frame["group"] = source.group or path.stem
        if "sex" not in frame:
            frame["sex"] = "total"
        frames.append(frame)
    groups = {str(name): rows for frame in frames for name, rows in frame.groupby("group")}
    series = []
    for group in sorted(config.groups or groups):
        if group not in groups:
            raise DataError(f"No group '{group}'. {nearest(group, groups)}", ("groups",))
        rows = groups[group]
        present = set(rows.sex.str.lower())
        for sex in sorted(config.sexes or present & {"female", "male"} or present):
            part = rows[rows.sex.str.lower() == sex] if sex in present else rows
            series.append(_series(part, group, sex, config))
    return Dataset(series, inputs, [f"Read {path.name}." for path in inputs], [])


def _series(rows: pd.DataFrame, group: str, sex: str, config: Config) -> Series:
    labels = rows.age.astype(str)
    age = labels.str.rstrip("+").astype(int)
    span = config.ages
    first, last = (span.first, span.last) if span else (age.min(), min(age.max(), 100))
    is_open = span.pooled if span else bool(labels.str.endswith("+").any())
    counts = "deaths" in rows
    rows = rows.assign(age=age.clip(upper=last) if is_open and counts else age)
    years = np.arange(rows.year.min(), rows.year.max() + 1)
    grid = AgeGrid.single(first, last, is_open=is_open)

    def surface(name: str) -> np.ndarray:
        table = rows.groupby(["age", "year"])[name].sum(min_count=1).unstack()
        return table.reindex(index=grid.starts, columns=years).to_numpy(float, copy=True)

    if not counts:
        return Series(group, sex, grid, years, np.ones_like(years), surface("mx"))
    deaths, exposure = surface("deaths"), surface("exposure")
    unseen = ~(exposure > 0) | np.isnan(deaths)
    deaths[unseen] = exposure[unseen] = np.nan
    return Series(group, sex, grid, years, np.ones_like(years), deaths / exposure, deaths, exposure)
