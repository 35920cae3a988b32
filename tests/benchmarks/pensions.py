"""Member files with monthly and spouses' pensions, on 1,000 paths."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from tests.benchmarks.jobs import described
from tests.benchmarks.timing import row, shipped, whole_run
from tests.support import DENMARK, ROOT


def members(path, count, varied=False):
    """Every member has a date of birth, and half have a spouse's."""
    rng = np.random.default_rng(0)
    days = rng.uniform(30, 100, count) * 365.25
    born = np.datetime64("2013-01-01") - days.astype("timedelta64[D]")
    spouse = born + (rng.normal(0, 4, count).clip(-20, 9) * 365.25).astype("timedelta64[D]")
    columns = {
        "id": np.arange(count),
        "sex": rng.choice(["F", "M"], count),
        "birth_date": born,
        "amount": rng.lognormal(9, 0.7, count).round(2),
        "spouse_birth_date": np.where(rng.random(count) < 0.5, spouse.astype(str), ""),
    }
    if varied:
        columns["start_age"] = rng.choice([60, 62, 65, 67], count)
        columns["multiplier"] = rng.uniform(0.7, 1.5, count).round(3)
        columns["spouse_share"] = rng.uniform(0.3, 0.7, count).round(2)
    pd.DataFrame(columns).to_csv(path, index=False)
    return str(path)


def main():
    config = shipped("scheme.yaml", data=str(DENMARK))
    config["basis"] = {"table": str(ROOT / "sample_data" / "scheme_table.csv"), "year": 2008}
    config["annuity"] |= {"date": None, "year": 2013, "one_year": None}
    with tempfile.TemporaryDirectory() as folder:
        for job, count, varied, target in (
            (
                "100,000 members, monthly and spouses' pensions, 1,000 paths",
                10**5,
                False,
                "30 s, 1 GB",
            ),
            ("The same, 1,000,000 members", 10**6, False, "10 times that"),
            (
                "100,000, each with a multiplier, a share and one of four start ages",
                10**5,
                True,
                "",
            ),
        ):
            config["annuity"]["members"] = members(Path(folder, "members.csv"), count, varied)
            row(job, described(whole_run("annuity", config, "--jobs=1")), target)
        config["annuity"] |= {"members": members(Path(folder, "members.csv"), 200), "one_year": {}}
        row("One-year value-at-risk, `auto`, 1,000 refits", described(whole_run("annuity", config)))
