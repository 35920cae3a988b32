"""Ten times the series, paths or origins."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from tests.benchmarks.jobs import described
from tests.benchmarks.timing import DATA, row, whole_run
from tests.support import DENMARK, read_series, write_tidy


def regions(path, count):
    """Populations like Denmark's, each with its own chance variation."""
    rng, pool = np.random.default_rng(0), read_series()
    made = (
        replace(series, group=f"R{number:03}", deaths=rng.poisson(series.deaths))
        for number in range(count // 2)
        for series in pool
    )
    return str(write_tidy(path, *made))


def tenfold(name, command, small, large):
    few, many = (
        whole_run(command, {"model": "lm"} | config, "--jobs=1") for config in (small, large)
    )
    growth = f"{many.seconds / few.seconds:.1f} times"
    row(name, f"{described(few)}; {described(many)}; {growth}", "11 times")


def main():
    with tempfile.TemporaryDirectory() as folder:
        sizes = ({"data": regions(Path(folder, f"{count}.csv"), count)} for count in (100, 1000))
        tenfold("100 and 1,000 series, 30 years, 1,000 paths", "forecast", *sizes)
    paths = ({"data": str(DENMARK), "uncertainty": {"paths": count}} for count in (10_000, 100_000))
    tenfold("10,000 and 100,000 paths", "forecast", *paths)
    origins = (
        {"data": str(DATA / "hmd/DNK"), "backtest": {"origins": years, "window": 40}}
        for years in ("1990-1999", "1900-1999")
    )
    tenfold("10 and 100 origins", "backtest", *origins)
