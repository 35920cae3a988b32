"""Print the tables of docs/accuracy.md, each from the product's own backtest.

    python tests/benchmarks/accuracy.py [auto] [variants] [old_ages] [elsewhere]

It reads data/hmd/<CODE>/ and data/australia/<STATE>/ at the top of the checkout.
"""

import sys
from pathlib import Path

import pandas as pd

import lcforecast

ROOT = Path(__file__).parents[2]
CONFIG = ROOT / "configs" / "accuracy.yaml"
ALL_AGES = [
    "auto",
    "lm",
    "lc",
    "bms",
    "poisson",
    "dream",
    "lc-er",
    "hu",
    "apc",
    "plat",
    "rh",
    "rwd",
]
COHERENT = ["ll", "ll-er", "product-ratio"]
OLD_AGES = ["auto", "lm", "apc", "rh", "cbd", "m6", "m7", "plat", "rwd"]
STATES = ["ACT", "NSW", "NT", "QLD", "SA", "TAS", "VIC", "WA"]
ERRORS = {"mae_e0": "e0", "mae_e65": "e65", "mae_log_mx": "log m"}
COVERED = {"e0": "e0", "e65": "e65", "log_mx_large": "m"}


def backtest(config=CONFIG, **settings):
    return lcforecast.run("backtest", config, set=settings)


def wide(table, *index):
    return table.pivot_table("value", list(index), "measure", sort=False)


def row(scores, lm=None):
    """Errors, with their share of lm's; bias; and the coverage of 80% and 95% intervals."""
    scores, cells = scores.dropna(), {}
    for measure, name in ERRORS.items():
        if measure in scores:
            share = "" if lm is None else f" ({scores[measure] / lm[measure]:.2f})"
            cells[name] = f"{scores[measure]:.{3 if name == 'log m' else 2}f}{share}"
    first = "e0" if "bias_e0" in scores else "e65"
    cells[f"Bias of {first}"] = f"{scores[f'bias_{first}']:+.2f}"
    for measure, name in COVERED.items():
        if f"coverage80_{measure}" in scores:
            shares = (f"{100 * scores[f'coverage{level}_{measure}']:.0f}" for level in (80, 95))
            cells[f"Covered: {name}"] = " / ".join(shares)
    return cells


def show(title, rows):
    table = pd.DataFrame(rows).T.fillna("")
    lines = [[title, *table.columns], ["---"] * (1 + table.shape[1])]
    lines += [[str(label), *cells] for label, cells in table.iterrows()]
    print(*(f"| {' | '.join(line)} |" for line in lines), "", sep="\n", flush=True)


def against_lm(table, by):
    scores = wide(table, "model", by)
    return {key: row(own, scores.loc["lm", key]) for key, own in scores.loc["auto"].iterrows()}


def show_models(tables):
    scores = wide(tables["ranking"], "model")
    scores = scores.sort_values(scores.filter(regex="^mae_e").columns[0])
    failed = tables["failures"]["model"].value_counts().to_dict()
    print(f"{tables['ranking']['cases'].iloc[0]} cases that all completed; failures: {failed}\n")
    show("Variant", {label: row(own, scores.loc["lm"]) for label, own in scores.iterrows()})


def auto():
    tables = backtest()
    show_models(tables)
    show("Origin", against_lm(tables["scores_by_origin"], "origin"))
    horizons = against_lm(tables["scores_by_horizon"], "horizon")
    show("Years ahead", {years: horizons[years] for years in (1, 5, 10, 20)})
    show("Country", against_lm(tables["scores"], "group"))
    wins = tables["win_rates"].query("model == 'auto' and against == 'lm' and horizon.isna()")
    print(wins[["measure", "cases", "win_rate"]].round(2).to_string(index=False), "\n")


def variants():
    # The coherent variants pool the sexes of a country, as auto does, so none sees another's data.
    models = {name: {"variant": name} for name in ALL_AGES}
    models |= {name: {"variant": name, "coherent": "sexes"} for name in COHERENT}
    show_models(backtest(models=models))


def old_ages():
    show_models(backtest(models=OLD_AGES, ages="55-89", **{"lifetable.close": "truncate"}))


def elsewhere():
    """Data that played no part in the tuning, then the panel under other conditions."""

    def other(data, origins, horizon=20, **more):
        section = {"origins": origins, "horizon": horizon}
        return backtest({"data": data, "models": ["auto", "lm"], "backtest": section, **more})

    hmd, states = ROOT / "data" / "hmd", [ROOT / "data" / "australia" / name for name in STATES]
    alone = {"auto": {"variant": "auto", "coherent": "none"}, "lm": "lm"}
    runs = {
        "Belarus": lambda: other(hmd / "BLR", [1979, 1989, 1999, 2009]),
        "Korea, from 7 years": lambda: other(hmd / "KOR", [2009], years="-2019"),
        "Australian states": lambda: other(states, [1990, 1999, 2009], years="-2019"),
        "Denmark sample": lambda: other(ROOT / "sample_data" / "denmark.csv", [1992, 2002]),
        "Finland sample, rates only": lambda: other(
            ROOT / "sample_data" / "finland_rates.csv", [1979, 1989, 1999, 2009]
        ),
        "Panel, each sex alone": lambda: backtest(models=alone),
        "Panel, from 10 years": lambda: backtest(**{"backtest.window": 10}),
        "Panel, origin 2014": lambda: backtest(**{"backtest.origins": [2014]}),
        "Panel, 40 years from 1979": lambda: backtest(
            **{"backtest.origins": [1979], "backtest.horizon": 40}
        ),
    }
    rows = {}
    for title, run in runs.items():
        scores = wide(run()["ranking"], "model")
        rows[title] = row(scores.loc["auto"], scores.loc["lm"])
    show("Data", rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (auto, variants, old_ages, elsewhere)}
    for name in sys.argv[1:] or parts:
        parts[name]()
