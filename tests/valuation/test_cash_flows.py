"""The one cash-flow calculation, against its naive twin and closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lcforecast.config.sections.annuity import Annuity
from lcforecast.valuation.book import FOR_LIFE, Pensions, cohorts_of, values_of
from lcforecast.valuation.cash_flows import factors, value, years_needed
from lcforecast.valuation.lives import Lives
from lcforecast.valuation.schedule import Curve, Schedule
from tests.valuation.twin import Contract, valued

MEN, WOMEN = ("", "male"), ("", "female")
FIRST, END = 60, 75
AGES = dict.fromkeys((MEN, WOMEN), range(FIRST, END + 1))
CURVE = Curve(np.array([1.0, 10]), np.array([0.01, 0.05]))
USUAL = {"age": 62, "amount": 1, "start_age": 0, "guarantee": 0, "term": FOR_LIFE}
USUAL |= {"multiplier": 1, "share": 0, "married": 1, "difference": 0}


def random_rates(seed, tables=2):
    """On two paths."""
    rng = np.random.default_rng(seed)
    qx = {age: rng.uniform(0.01, 0.3, (tables, END - age + 1, 2)) for age in AGES[MEN]}
    for own in qx.values():
        own[:, -1] = 1
    return Lives(qx, END)


RATES = {MEN: random_rates(1), WOMEN: random_rates(2)}


def engine(people, rates=RATES, **terms):
    """The men's total, and each one's value on the first path."""
    columns = {name: [one.get(name, usual) for one in people] for name, usual in USUAL.items()}
    columns["increase"] = [one.get("increase", terms.get("increase", 0)) for one in people]
    pensions = {MEN: Pensions(**{name: np.array(own, float) for name, own in columns.items()})}
    cohorts = cohorts_of(pensions, AGES)
    schedule = Schedule(Annuity(**terms), CURVE, years_needed(cohorts, dict.fromkeys(AGES, END)))
    each = values_of(pensions, AGES, factors(cohorts, rates, schedule))[MEN]
    return value(cohorts, rates, schedule), each


def naive(person, path, **terms):
    p = USUAL | person
    wait = max(p["start_age"] - p["age"], 0)
    retired, waiting = RATES[MEN].qx[p["age"]][:, :, path]
    qx = np.minimum(p["multiplier"] * np.append(waiting[:wait], retired[wait:]), 1)
    qx[-1] = 1
    terms |= {name: p[name] for name in ("amount", "term", "guarantee", "share", "married")}
    contract = Contract(lambda t: np.interp(t, [1, 10], [0.01, 0.05]), deferment=wait, **terms)
    return valued(contract, qx, RATES[WOMEN].qx[p["age"] + p["difference"]][0, :, path])


PEOPLE = st.fixed_dictionaries(
    {
        "age": st.integers(62, 66),
        "amount": st.floats(1, 100),
        "start_age": st.sampled_from([0, 65, 70]),
        "guarantee": st.sampled_from([0, 2, 5, 20]),
        "term": st.sampled_from([FOR_LIFE, 1, 4, 8]),
        "multiplier": st.sampled_from([1, 0.7, 4]),
        "share": st.sampled_from([0, 0.5, 1]),
        "married": st.sampled_from([1, 0.8]),
        "difference": st.integers(-2, 8),
    }
)
TERMS = st.fixed_dictionaries(
    {
        "frequency": st.sampled_from([1, 2, 12]),
        "timing": st.sampled_from(["arrears", "advance"]),
        "within_year": st.sampled_from(["uniform", "constant-force"]),
        "increase": st.sampled_from([0, 0.04]),
    }
)


@settings(max_examples=150)
@given(st.lists(PEOPLE, min_size=1, max_size=4), TERMS)
def test_every_term_against_the_twin(people, terms):
    total, each = engine(people, **terms)
    for path in (1, 0):
        means, variances, flows = zip(*(naive(one, path, **terms) for one in people), strict=True)
        assert total.moments[:, path] == pytest.approx([sum(means), sum(variances)], abs=1e-7)
        padded = [np.pad(own, (0, 40 - len(own))) for own in (total.flows[:, path], *flows)]
        assert padded[0] == pytest.approx(sum(padded[1:]), abs=1e-9)
    assert each == pytest.approx(means)


@pytest.mark.parametrize("within_year", ["uniform", "constant-force", "woolhouse"])
@pytest.mark.parametrize("timing", ["arrears", "advance"])
def test_deferred_plus_temporary_is_whole_life(within_year, timing):
    rates = {MEN: random_rates(1, tables=1), WOMEN: random_rates(2, tables=1)}
    people = [one | {"share": 0.6} for one in ({"start_age": 67}, {"term": 5}, {})]
    terms = {"frequency": 12, "timing": timing, "within_year": within_year}
    _, (deferred, temporary, whole) = engine(people, rates, **terms)
    assert deferred + temporary == pytest.approx(whole)
    assert 0.2 < deferred / whole < 0.8


@pytest.mark.parametrize(("timing", "sign"), [("advance", -1), ("arrears", 1)])
def test_woolhouse_is_the_yearly_annuity_and_eleven_twenty_fourths(timing, sign):
    person = {"start_age": 65, "term": 6}
    _, (monthly,) = engine([person], frequency=12, timing=timing, within_year="woolhouse")
    _, (yearly,) = engine([person], timing=timing)
    retired, waiting = RATES[MEN].qx[62][:, :, 0]
    alive = np.cumprod(1 - np.append(waiting[:3], retired[3:]))
    start, end = CURVE.discount(np.array([3.0, 9])) * alive[[2, 8]]
    assert monthly == pytest.approx(yearly + sign * 11 / 24 * (start - end))


@pytest.mark.parametrize("name", ["age", "start_age", "guarantee", "term", "difference"])
def test_values_between_whole_years_are_interpolated(name):
    person = {"age": 63, "start_age": 66, "guarantee": 2, "term": 5, "difference": 1, "share": 0.5}
    _, (below, between, above) = engine([person | {name: person[name] + x} for x in (0, 0.25, 1)])
    assert between == pytest.approx(0.75 * below + 0.25 * above)
    assert below != pytest.approx(above)


def test_a_multiplier_for_each_of_many_members_loses_no_accuracy():
    multipliers = np.random.default_rng(0).uniform(0.5, 2.5, 2000)
    people = [{"multiplier": each, "share": 0.5} for each in multipliers]
    total, each = engine(people)
    exact = [naive(person, 0)[0] for person in people[:100]]
    assert each[:100] == pytest.approx(exact, rel=5e-5)
    assert total.moments[0, 0] == pytest.approx(each.sum())
