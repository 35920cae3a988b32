"""Whole runs of the command line."""

import sys
import tempfile

import numpy as np

import lcforecast
from tests.benchmarks.timing import COMMAND, in_process, row, shipped, wall_seconds, whole_run
from tests.support import DENMARK

FINLAND_CELLS = 100 * 1000 * 101 * 45


def described(cost):
    return f"{cost.seconds:.1f} s, {cost.megabytes:.0f} MB"


def start_up():
    denmark = ["--set", "model=lm", "--set", "forecast.horizon=50"]
    with tempfile.TemporaryDirectory() as folder:
        pandas, usage, forecast = wall_seconds(
            [sys.executable, "-c", "import pandas"],
            [COMMAND, "--help"],
            [COMMAND, "forecast", DENMARK, *denmark, "--no-plots", "--out", folder],
        )
    memory = whole_run("forecast", DENMARK, *denmark).megabytes
    row('`python -c "import pandas"`', f"{pandas:.2f} s")
    row("`--help`", f"{usage:.2f} s, {usage / pandas:.2f} of that import", "0.8")
    row(
        "Denmark `lm`, both sexes, 50 years, 1,000 paths",
        f"{forecast:.2f} s, {forecast / pandas:.1f} times that import, {memory:.0f} MB",
        "3 times, 300 MB",
    )
    config = {"data": DENMARK, "forecast": {"horizon": 50}}
    seconds = in_process(lambda: lcforecast.run("forecast", config, jobs=1), 5) / 2
    row("`auto`, 50 years, 1,000 paths, in process", f"{seconds:.2f} s a series", "0.5 s")


def finland():
    values = np.linspace(-9, 0, 4096)
    out = np.empty_like(values)
    unit = in_process(lambda: np.exp(values, out=out), 2000) / len(values) * FINLAND_CELLS
    config = shipped("papers/finland.yaml")
    config["uncertainty"]["sources"] = ["index", "drift", "residual"]
    row("`numpy.exp` of 454 million float64 values, in cache", f"{unit:.1f} s")
    for jobs in (1, 2):
        cost = whole_run("forecast", config, f"--jobs={jobs}")
        row(
            f"Finland paper, 100 refits by 1,000 paths, `--jobs {jobs}`",
            f"{described(cost)}, {cost.seconds / unit:.1f} times that exp",
            "30 s, 1 GB, 30 times (aim: 10)",
        )


def australia():
    cost = whole_run("forecast", shipped("australia.yaml", models=["ll-er"]))
    row("16 Australian series, `ll-er`, 80 years, 1,000 paths", described(cost), "20 s, 1 GB")


def panel():
    config = shipped("accuracy.yaml", models=["lc", "lm", "bms", "poisson", "rwd", "auto"])
    # In turns, and the best of each: a shared machine's speed drifts from minute to minute.
    runs = [[whole_run("backtest", config, f"--jobs={jobs}") for jobs in (1, 2)] for _ in range(2)]
    one, two = map(min, zip(*runs, strict=True))
    row("Backtest of the accuracy panel, six models, `--jobs 1`", described(one), "about a minute")
    gain = f"{one.seconds / two.seconds:.2f} times as fast"
    row("The same, `--jobs 2`", f"{described(two)}, {gain}", "1.7 times")
