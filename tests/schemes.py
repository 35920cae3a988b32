"""Made-up pension schemes. python -m tests.schemes rewrites the sample."""

from types import SimpleNamespace

import numpy as np
import pandas as pd

import lcforecast
from lcforecast.models.statistics.ratio import estimate
from tests.support import ROOT, read_series

SAMPLE = ROOT / "sample_data" / "scheme_records.csv"


def sample_ratio(ages):
    """70% of the national rates up to age 60, and 100% from 100."""
    return np.interp(ages, [60, 100], [0.7, 1])


def frailty_of(size, gradient):
    """By the log of a pension over 9,000."""
    return np.exp(-gradient * size - (gradient * 0.7) ** 2 / 2)


def scheme(
    lives,
    ratio=sample_ratio,
    seed=0,
    first=2003,
    last=2012,
    nation=None,
    gradient=0.0,
    mature=False,
):
    """Records of pensioners who die at Danish rates times `ratio` of age.

    With a `gradient`, a pension e times as large lowers the log of the rate by so much. In a
    `mature` scheme that has acted since age 60, so the old members have larger pensions.
    """
    rng, nation = np.random.default_rng(seed), nation or read_series()
    opens, closes = np.datetime64(f"{first}-01-01"), np.datetime64(f"{last + 1}-01-01")
    late = rng.random(lives) < 0.4
    entry = opens + late * rng.integers(0, (closes - opens).astype(int), lives)
    age = np.where(late, rng.uniform(60, 67, lives), rng.triangular(60, 62, 97, lives))
    birth = entry - (age * 365.25).astype(int)
    male, size = rng.random(lives) < 0.55, rng.normal(0, 0.7, lives)
    if mature:  # each size is drawn from among a few, by its chance of having survived
        ages, sizes = np.arange(60, 98), rng.normal(0, 0.7, (lives, 40))
        past = np.array([np.cumsum(own.mx[ages, 0] * ratio(ages)) for own in nation])
        hazard = past[male * 1, age.astype(int) - 60, None] * frailty_of(sizes, gradient)
        size = sizes[np.arange(lives), (rng.gumbel(size=sizes.shape) - hazard).argmax(axis=1)]
    frailty = frailty_of(size, gradient)
    born, months = birth.astype("datetime64[Y]").astype(int) + 1970, birth.astype("datetime64[M]")
    rates = np.array([series.mx for series in nation])
    left, death = rng.exponential(size=lives), np.full(lives, np.datetime64("NaT", "D"))
    for year in range(first, last + 1):
        start, stop = np.datetime64(f"{year}-01-01"), np.datetime64(f"{year + 1}-01-01")
        birthday = (months + 12 * (year - born)).astype("datetime64[D]") + (birth - months)
        for since, until, age in (
            (start, birthday, year - born - 1),
            (birthday, stop, year - born),
        ):
            since = np.maximum(since, entry)
            days = np.maximum((until - since).astype(int), 0)
            mx = rates[male * 1, np.minimum(age, 99), year - nation[0].years[0]]
            daily = mx * ratio(age) * frailty / (stop - start).astype(int)
            dying = np.isnat(death) & (left < daily * days)
            death[dying] = since[dying] + (left / daily)[dying].astype(int)
            left -= daily * days
    return pd.DataFrame(
        {
            "id": 1 + np.arange(lives),
            "sex": np.where(male, "M", "F"),
            "birth_date": birth.astype(str),
            "entry_date": entry.astype(str),
            "exit_date": np.where(np.isnat(death), "", death.astype(str)),
            "status": np.where(np.isnat(death), "alive", "died"),
            "amount": (np.round(90 * np.exp(size)) * 100).astype(int),
        }
    )


def recovery(lives, schemes, seed=0, years=5):
    """How well the ratios of many schemes are estimated at ages 60-95, and how often covered.

    Each true ratio is a line with a bend, and has nothing to do with the estimator's own curves.
    """
    rng, nation = np.random.default_rng(seed), read_series()[1]
    ages, mx = nation.ages.starts, nation.mx[:, -years:]
    people = np.interp(ages, [59, 60, 65, 100], [0, 1, 1, 0])[:, None]
    expected, judged = lives * people / people.sum() * mx, slice(60, 96)
    errors, raws, scores = [], [], []
    for _ in range(schemes):
        young, bend, old = rng.normal(0, [0.25, 0.06, 0.08])
        truth = np.interp(ages, [60, rng.uniform(70, 85), 100], [young, young / 2 + bend, old])
        deaths = rng.poisson(expected * np.exp(truth)[:, None])
        found = estimate(deaths, expected, nation.ages, nation.times[-years:])
        errors.append((found.log - truth)[judged])
        scores.append(np.abs(errors[-1]) / found.sd[judged])
        died, due = (values[60:95].reshape(7, -1).sum(axis=1) for values in (deaths, expected))
        raws.append(np.log((died + 0.5) / due).repeat(5) - truth[60:95])
    return {
        "error": np.sqrt(np.mean(np.square(errors))),
        "raw": np.sqrt(np.mean(np.square(raws))),
        "80": np.mean(np.array(scores) < 1.2816),
        "95": np.mean(np.array(scores) < 1.96),
    }


def standard_rates(years):
    """[sex, age, year] A standard table's force of mortality, with q falling by 1.5% a year."""
    ages = np.minimum(np.arange(121), 99)[:, None]
    qx = 1 - np.exp(-np.array([1.2e-5, 2e-5])[:, None, None] * np.exp(0.103 * ages))
    return -np.log1p(-qx * 0.985 ** (np.asarray(years) - 2008))


def fitted_value(lives, seed, gradient=0.25, mature=True):
    """portfolio.csv of a scheme that is fitted to its own ten years of records, and the true value.

    Its ratio to the standard is a random line with a bend, and large pensions last longer.
    """
    rng = np.random.default_rng([seed, lives])
    young, bend, old = rng.normal(0, [0.2, 0.05, 0.07])
    knots = [60, rng.uniform(70, 85), 100], [young, young / 2 + bend, old]

    def ratio(ages):
        return np.exp(np.interp(ages, *knots))

    years = np.arange(2003, 2013)
    nation = [SimpleNamespace(mx=mx, years=years) for mx in standard_rates(years)]
    records = scheme(lives, ratio, seed, nation=nation, gradient=gradient, mature=mature)
    members = records.query("status == 'alive'")
    age = 2013 - 1970 - members.birth_date.to_numpy("datetime64[D]").astype(int) / 365.25
    members = members[["id", "sex", "amount"]].assign(age=age.round().astype(int))
    frailty = frailty_of(np.log(members.amount.to_numpy() / 9000), gradient)
    ahead, male = np.arange(60), (members.sex == "M").to_numpy() * 1
    ages = np.minimum(members.age.to_numpy()[:, None] + ahead, 120)
    force = (
        standard_rates(2013 + ahead)[male[:, None], ages, ahead] * ratio(ages) * frailty[:, None]
    )
    truth = members.amount @ (np.exp(-force.cumsum(axis=1)) * (ages < 120) @ 1.03 ** -(ahead + 1.0))
    qx = np.where(np.arange(50, 121) < 120, -np.expm1(-standard_rates([2008])[:, 50:, 0]), 1)
    table = pd.DataFrame({"age": np.arange(50, 121), "female": qx[0], "male": qx[1]})
    basis = {"table": table, "year": 2008, "improvement": 0.015}
    basis["fit_to"] = {"path": records, "until": "2012-12-31"}
    config = {"basis": basis, "annuity": {"members": members, "year": 2013}}
    return lcforecast.run("annuity", config, jobs=1)["portfolio"].iloc[0], truth


def valuation_errors(lives, schemes, **options):
    found = [fitted_value(lives, seed, **options) for seed in range(schemes)]
    errors = np.array([row.value / truth - 1 for row, truth in found])
    inside = {
        level: np.mean(
            [r[f"estimation_lo{level}"] < t < r[f"estimation_hi{level}"] for r, t in found]
        )
        for level in ("80", "95")
    }
    claimed = np.mean([row.sd_estimation / row.value for row, _ in found])
    return {"bias": errors.mean(), "sd": errors.std(), "claimed": claimed, **inside}


if __name__ == "__main__":
    scheme(4000, gradient=0.2).to_csv(SAMPLE, index=False, lineterminator="\n")
