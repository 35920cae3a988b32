"""Reading speed and memory: python tests/benchmarks/reading.py [ROWS ...]

Each measurement is a fresh process. Times are CPU seconds after imports, the best of three.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from lcforecast.config.schema import Config
from lcforecast.data.load import load
from lcforecast.lifetable.rules import Rules

READERS = {"pandas": pd.read_csv, "lcforecast": lambda path: load(Config(data=path), Rules())}


def write_table(path, rows):
    """A tidy CSV of groups with two sexes, 100 ages and 50 years each."""
    rng = np.random.default_rng(0)
    sex, year, age = np.indices((2, 50, 100)).reshape(3, -1)
    exposure = rng.uniform(1e4, 1e5, age.size).round(2)
    table = {
        "sex": np.array(["female", "male"])[sex],
        "year": 1970 + year,
        "age": np.where(age == 99, "99+", age.astype(str)),
        "deaths": rng.poisson(exposure * (2e-4 + 2e-5 * np.exp(0.1 * age))),
        "exposure": exposure,
    }
    header, *lines = pd.DataFrame(table).to_csv(index=False).splitlines(keepends=True)
    with path.open("w") as file:
        file.write(f"group,{header}")
        for group in range(rows // age.size):
            file.writelines(f"G{group},{line}" for line in lines)


def measure(reader, path):
    """CPU seconds, and the process's peak megabytes."""
    command = [sys.executable, __file__, "--once", reader, str(path)]
    runs = [subprocess.run(command, capture_output=True, text=True, check=True) for _ in range(3)]
    return min(tuple(map(float, run.stdout.split())) for run in runs)


def main(sizes):
    small = {"Denmark sample": Path(__file__).parents[2] / "sample_data" / "denmark.csv"}
    if folder := os.environ.get("LCFORECAST_TEST_DATA"):
        small["HMD Denmark"] = Path(folder) / "hmd" / "DNK"
    for name, path in small.items():
        print(f"{name}: {measure('lcforecast', path)[0] * 1000:.0f} ms")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        for rows in sizes:
            write_table(path, rows)
            (theirs, _), (ours, memory) = (measure(reader, path) for reader in READERS)
            print(
                f"{rows:,} rows: {ours:.2f} s and {memory:.0f} MB; pandas.read_csv {theirs:.2f} s; "
                f"ratio {ours / theirs:.1f}"
            )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--once"]:
        start = time.process_time()
        READERS[sys.argv[2]](sys.argv[3])
        print(
            time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        )
    else:
        main([int(float(rows)) for rows in sys.argv[1:]] or [1_000_000, 10_000_000])
