"""Differences in life expectancy by age, and survivorship ratios."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from lcforecast.analysis.contributions import Survival, shared
from lcforecast.lifetable.grid import AgeGrid
from lcforecast.lifetable.rules import Rules
from lcforecast.lifetable.table import LifeTable
from tests.support import ROOT, abridged, age_groups, integrated, known_force, rows, run

YEAR = np.array([2000])


def by_hand(lx, lived):
    lx, lived = np.array(lx, float), np.array(lived, float)
    return lx, lived, np.cumsum(lived[::-1])[::-1]


def arriaga(one, other):
    """The direct effect in each group, plus the indirect one with the interaction."""
    (l1, big_l1, t1), (l2, big_l2, t2) = one, other
    direct = l1[:-1] * (big_l2[:-1] / l2[:-1] - big_l1[:-1] / l1[:-1])
    indirect = t2[1:] * (l1[:-1] / l2[:-1] - l1[1:] / l2[1:])
    return np.append(direct + indirect, l1[-1] * (t2[-1] / l2[-1] - t1[-1] / l1[-1])) / l1[0]


def test_the_sharing_is_the_mean_of_arriagas_two_directions():
    one = by_hand([1000, 950, 900, 600], [960, 36000, 23000, 6000])
    other = by_hand([1000, 980, 950, 750], [985, 37600, 26000, 9750])
    grid = age_groups(0, 1, 40, 70)
    tables = [Survival(grid, YEAR, lx[:, None], (tx / lx)[:, None]) for lx, _, tx in (one, other)]
    bands, added = shared(*tables, 0)
    assert bands == ["0", "1-39", "40-69", "70+"]
    assert_allclose(added[:, 0], (arriaga(one, other) - arriaga(other, one)) / 2)
    assert added[-1, 0] == pytest.approx((0.6 + 0.75) / 2 * (13 - 10))
    assert added.sum() == pytest.approx(74.335 - 65.96)


@settings(max_examples=25)
@given(
    st.sampled_from([AgeGrid.single(0, 100, is_open=True), abridged(100)]),
    st.sampled_from(["linear", "constant-force"]),
    st.sampled_from(["open", "truncate"]),
    st.booleans(),
    st.integers(0, 1000),
)
def test_it_is_stepwise_replacement_under_any_rule(grid, conversion, close, curtate, seed):
    table = LifeTable(grid, "male", Rules(conversion=conversion, close=close, curtate=curtate))
    usual = table.close(integrated(known_force, grid)["mx"])
    one, other = usual * np.random.default_rng(seed).uniform(0.7, 1.3, (2, *usual.shape))
    cuts = table.grid.starts.searchsorted([*range(10, 91, 10), 999])

    def replaced(old, new):
        mixed = [old, *(np.vstack([new[:cut], old[cut:]]) for cut in cuts)]
        return np.diff([table.expectancy(mx, [0])[0, 0] for mx in mixed])

    added = shared(Survival.of(table, one, YEAR), Survival.of(table, other, YEAR), 0)[1][:, 0]
    expected = (replaced(one, other) - replaced(other, one)) / 2
    assert_allclose([added[:2].sum(), *added[2:]], expected, atol=1e-10)


@pytest.mark.parametrize("model", ["auto", "lm"])
def test_a_forecasts_ages_add_up_to_its_gain_and_its_sex_gap(model):
    result = run("forecast", model=model, forecast={"until": 2030}, uncertainty={"paths": 0})
    ex = result["life_expectancy"].set_index(["sex", "year", "age"]).ex
    sums = result["contributions"].groupby(["of", "sex", "year", "age"]).years.sum()
    assert len(sums) == 8
    for (of, sex, year, age), total in sums.items():
        pair = ((sex, 2030), (sex, 2012)) if of == "gain" else (("female", year), ("male", year))
        assert total == pytest.approx(ex[*pair[0], age] - ex[*pair[1], age], abs=1e-10)


def test_sx_carries_a_stationary_population_into_itself():
    table = run("lifetable", sexes="male", lifetable={"years": 2012})["lifetable"]
    lived, ratio = table.Lx.to_numpy(), table.Sx.to_numpy()
    assert_allclose(lived[:-2] * ratio[:-2], lived[1:-1])
    assert (lived[-2:] * ratio[-2:]).sum() == pytest.approx(lived[-1])


def test_sx_of_an_abridged_table_joins_the_first_two_groups(tmp_path):
    grid = abridged(85)
    mx = integrated(known_force, grid)["mx"][:, 0]
    ages = ["0", "1-4", *(f"{age}-{age + 4}" for age in range(5, 85, 5)), "85+"]
    lines = [f"2000,{age},{rate}" for age, rate in zip(ages, mx, strict=True)]
    (tmp_path / "rates.csv").write_text("\n".join(["year,age,mx", *lines]))
    table = run("lifetable", tmp_path / "rates.csv")["lifetable"]
    children = table.Lx[:2].sum()
    expected = [children / 500_000, table.Lx[2] / children, table.Lx[3] / table.Lx[2]]
    assert_allclose(table.Sx[:3], expected)


def test_sx_is_the_last_column_and_is_empty_where_a_table_is_truncated():
    section = {"years": 1974, "kind": "both"}
    table = run("lifetable", sexes="male", ages="60-80", lifetable=section)["lifetable"]
    assert [*table.columns[-3:]] == ["truncated_at", "born", "Sx"]
    assert table.Sx.isna().tolist() == (table.age == 80).tolist()


def test_a_basis_has_sx():
    basis = {"table": ROOT / "sample_data" / "scheme_table.csv", "year": 2010, "improvement": 0}
    table = rows(run("lifetable", [], basis=basis)["lifetable"], sex="male", year=2010)
    assert_allclose(table.Sx[:-2], table.Lx.to_numpy()[1:-1] / table.Lx[:-2])
