"""The figures of docs/small-populations.md: python -m tests.benchmarks.small [PART ...]

It reads hmd/AUS, hmd/USA and australia/ in the data folder.
"""

import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import lcforecast
from lcforecast.models import fitting
from lcforecast.models.noise import Noise
from lcforecast.models.statistics.likelihood import poisson_deviance
from tests.benchmarks.accuracy import show
from tests.benchmarks.timing import DATA, row
from tests.schemes import recovery, scheme, valuation_errors
from tests.support import model_of, read_series, rows, thinned, write_tidy

STATES = ("ACT", "NT", "TAS", "SA", "WA", "QLD", "VIC", "NSW")
ORIGINS = [1994, 1999, 2004, 2009]


def schemes():
    table = {f"{lives:,}": recovery(lives, schemes=1000, seed=1) for lives in (10**3, 10**4, 10**5)}
    show("Lives", {lives: {k: f"{v:.3f}" for k, v in row.items()} for lives, row in table.items()})


def fitted():
    """For docs/pensions.md."""
    sizes = {10**3: 200, 10**4: 200, 10**5: 40}
    for mature in (True, False):
        found = {f"{n:,}": valuation_errors(n, count, mature=mature) for n, count in sizes.items()}
        table = {n: {k: f"{v:.2%}" for k, v in row.items()} for n, row in found.items()}
        show("Mature" if mature else "New", table)


def _deviance(options, window):
    """Of the three small states' next ten years, by cell. It counts cells with no deaths too."""

    def read(folder):
        return [series.between(1971, 2019) for series in read_series(DATA / folder, ages="0-95+")]

    model, nation = model_of(**options), read("hmd/AUS") * ("reference" in options)
    states = {series.name: series for state in STATES for series in read(f"australia/{state}")}
    found = []
    for origin in ORIGINS:
        past = [series.between(None, origin) for series in nation]
        past += [series.between(origin + 1 - window, origin) for series in states.values()]
        own = model if nation else model.from_first_year()
        for fit in (fit for pool in fitting.pools(past, own) for fit in fitting.fit(pool, own)):
            if fit.series.group in STATES[:3]:
                later = states[fit.series.name].between(origin + 1, origin + 10)
                mx = np.exp(fit.forecaster.project(10, Noise()).log_mx[..., 0])
                found.append(np.nanmean(poisson_deviance(later.deaths, mx * later.exposure)))
    return np.mean(found)


def australia():
    """Each model is run apart, so that the nation is not in the pool of `ll`."""
    states = [DATA / "australia" / state for state in STATES]
    models = {
        "auto, reference": {"reference": "AUS"},
        "auto": {},
        "lm, reference": {"variant": "lm", "reference": "AUS"},
        "lm": {"variant": "lm"},
        "ll": {"variant": "ll"},
    }
    for window in ([], [5]):
        table = {}
        for label, model in models.items():
            config = {
                "data": states + [DATA / "hmd" / "AUS"] * ("reference" in label),
                "years": "1971-2019",
                "ages": "0-95+",
                "model": model,
                "uncertainty": {"paths": 500},
                "backtest": {"origins": ORIGINS, "horizon": 10, "window": window},
            }
            result = lcforecast.run("backtest", config, jobs=1)
            assert result["failures"].empty, result["failures"]
            scores = rows(result["scores"], group=[*STATES]).query("model != 'rwd'")
            means = scores.groupby(["measure", "group"]).value.mean().unstack()[[*STATES]]
            small, large = means[[*STATES[:3]]].mean(axis=1), means[[*STATES[3:]]].mean(axis=1)
            table[label] = {
                **{state: f"{means[state]['mae_log_mx']:.3f}" for state in STATES[:3]},
                "Other five": f"{large['mae_log_mx']:.3f}",
                "Deviance, three": f"{_deviance(model, window[0] if window else 99):.3f}",
                "e0, three": f"{small['mae_e0']:.2f}",
                "e0, five": f"{large['mae_e0']:.2f}",
                "e0 in 80%": f"{means.loc['coverage80_e0'].mean():.0%}",
                "e0 in 95%": f"{means.loc['coverage95_e0'].mean():.0%}",
                "log m in 95%": f"{means.loc['coverage95_log_mx'].mean():.0%}",
            }
        show("Last five years" if window else "All years", table)


def excess():
    config = {
        "data": DATA / "hmd" / "USA",
        "models": {"auto": "auto", "lm": "lm", "lm, 2010-19": {"variant": "lm", "start": 2010}},
        "experience": {"years": "2020-2022"},
    }
    totals = rows(
        lcforecast.run("experience", config)["experience_totals"], sex="total", ages="all"
    )
    print(totals[["model", "year", "actual", "excess", "expected_lo95", "expected_hi95"]].round())


def _cpu(command, config):
    started = time.process_time()
    lcforecast.run(command, config, jobs=1)
    return time.process_time() - started


def records():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "records.csv")
        scheme(10**6, first=1983).to_csv(path, index=False)
        seconds = _cpu("inspect", {"data": {"members": {"path": path, "until": "2012-12-31"}}})
    row("A million records over 30 years, from CSV to exposures", f"{seconds:.1f} s of CPU", "10 s")


def areas(count=1000):
    """Each has ten years of a fiftieth to a five-hundredth of the Danish men."""
    nation = read_series(sexes="male")[0]
    small = [
        replace(thinned(nation.between(2003, None), times, seed), group=f"area {seed}")
        for seed, times in enumerate(np.geomspace(50, 500, count))
    ]
    with tempfile.TemporaryDirectory() as folder:
        data = [write_tidy(Path(folder, f"{len(part)}.csv"), *part) for part in (small, [nation])]
        data[1] = {"path": data[1], "group": "denmark"}
        for variant in ("auto", "lm"):
            model = {"variant": variant, "reference": "denmark"}
            led = _cpu("forecast", {"data": data, "model": model})
            alone = _cpu("forecast", {"data": data[0], "model": variant})
            job = f"{count:,} areas, `{variant}`, 30 years, 1,000 paths"
            row(job, f"{led:.0f} s of CPU with a reference, {alone:.0f} s each alone", "less")


PARTS = {part.__name__: part for part in (schemes, fitted, australia, excess, records, areas)}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        with threadpool_limits(1):
            PARTS[name]()
