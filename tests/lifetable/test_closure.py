import numpy as np
import pytest
from numpy.testing import assert_allclose

from lcforecast.errors import ConfigError, DataError
from lcforecast.lifetable.closure import gompertz_makeham, kannisto
from lcforecast.lifetable.grid import AgeGrid
from lcforecast.lifetable.laws import yearly_survival
from lcforecast.lifetable.rules import Rules
from lcforecast.lifetable.table import LifeTable
from tests.support import reference, rows, run

FITTED, BEYOND = np.arange(80, 96), np.arange(96, 121)


@pytest.mark.parametrize(
    ("close", "sex"),
    [("kannisto", "male"), ("coherent-kannisto", "male"), ("coherent-kannisto", "female")],
)
def test_mortcast(close, sex):
    expected = reference("mortcast", f"{close}-{sex}")
    table = run("lifetable", lifetable={"years": [2012], "close": close})["lifetable"]
    assert_allclose(rows(table, sex=sex, age=[*expected.age]).mx, expected.value, rtol=1e-6)


@pytest.mark.parametrize("a", [0, 0.01])
def test_gompertz_makeham_recovers_its_own_curve(a):
    def law(ages):
        return (a + 2e-5 * 1.1**ages)[:, None]

    assert_allclose(gompertz_makeham(law(FITTED), FITTED, BEYOND), law(BEYOND), rtol=1e-4)


def test_kannisto_skips_rates_that_have_no_logit():
    def law(ages):
        return 1 / (1 + np.exp(11 - 0.11 * ages))[:, None]

    mx = law(FITTED)
    mx[[3, 9, 15], 0] = 0, np.nan, 1.5
    assert_allclose(kannisto(mx, FITTED, BEYOND), law(BEYOND))


@pytest.mark.parametrize(
    ("last", "is_open", "closure", "ages"),
    [
        (99, True, "open", "0-99+"),
        (89, False, "kannisto", "0-120+"),
        (70, False, "truncate", "0-70"),
    ],
)
def test_auto_closure(last, is_open, closure, ages):
    table = LifeTable(AgeGrid.single(0, last, is_open=is_open), "male", Rules())
    assert (table.closure, str(table.grid)) == (closure, ages)


def test_a_law_needs_old_ages():
    with pytest.raises(ConfigError, match="close_fit_ages"):
        LifeTable(AgeGrid.single(0, 50, is_open=False), "male", Rules(close="kannisto"))


def test_the_coherent_closure_needs_both_sexes():
    with pytest.raises(DataError, match="both sexes"):
        run("lifetable", sexes=["male"], lifetable={"close": "coherent-kannisto"})


@pytest.mark.parametrize("close", ["kannisto", "coherent-kannisto", "gompertz-makeham"])
def test_every_path_is_closed(close):
    tables = run(
        "forecast",
        model="lc",
        forecast={"horizon": 5},
        uncertainty={"paths": 100},
        lifetable={"close": close, "ages": [0, 105], "kind": "both"},
    )
    ex = rows(tables["life_expectancy"], source="forecast")
    assert ex.ex.between(ex.lo95 - 1e-4, ex.hi95 + 1e-4).all()
    assert (ex.hi95 - ex.lo95)[ex.year > 2012].min() > 0.01


@pytest.mark.parametrize(
    ("law", "values", "force"),
    [
        ("gompertz-makeham", {"A": 1e-3, "B": 2e-5, "c": 1.1}, lambda x: 1e-3 + 2e-5 * 1.1**x),
        ("weibull", {"k": 1e-13, "n": 6}, lambda x: 1e-13 * x**6),
        ("de-moivre", {"omega": 110}, lambda x: 1 / (110 - x)),
    ],
)
def test_laws_integrate_their_force(law, values, force):
    ages = np.arange(60, 100)
    hazard = force(ages[:, None] + (np.arange(1000) + 0.5) / 1000).mean(axis=1)
    assert_allclose(yearly_survival(law, values, ages), np.exp(-hazard), rtol=1e-7)


def test_kannisto_takes_its_limit_where_rates_above_one_leave_nothing_to_fit():
    ages, targets = np.arange(80, 85), np.arange(85, 90)
    usual, high = 0.1 * 1.1 ** np.arange(5), np.array([0.9, 1.1, 1.3, 1.5, 1.7])
    tails = kannisto(np.column_stack([high, np.full(5, np.nan)]), ages, targets)
    assert (tails[:, 0] == 1).all()
    assert np.isnan(tails[:, 1]).all()
    assert_allclose(kannisto(usual, ages, targets, high), kannisto(usual, ages, targets))
