"""A common group, and the joint estimate of a group's indices."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.optimize import minimize

from lcforecast.errors import ConfigError, DataError
from lcforecast.models.fitting import fit, pools
from lcforecast.models.noise import Noise
from tests.support import model_of, read_series, rows, run, with_neighbour, write_tidy

IABE = {"variant": "iabe", "common_group": "region"}


@pytest.fixture(scope="module")
def groups():
    return with_neighbour(read_series(ages="40-90"))


@pytest.fixture(scope="module")
def path(groups, tmp_path_factory):
    return write_tidy(tmp_path_factory.mktemp("iabe") / "two.csv", *groups)


def fitted(everything, **options):
    model = model_of(**options)
    fits = (one for pool in pools(everything, model) for one in fit(pool, model))
    return sorted(fits, key=lambda one: one.series.name)


def central(one):
    return one.forecaster.project(20, Noise()).log_mx


@pytest.mark.parametrize(
    ("sex", "published"),
    [("male", [0.869899, 0.030048, 0.027954]), ("female", [0.945798, 0.046908, 0.032007])],
)
def test_belgium_has_the_coefficients_and_variances_of_multimomo(real_data, sex, published):
    model = {"variant": "iabe", "common_group": "Europe"}
    tables = run("fit", real_data / "official" / "europe_belgium.csv", model=model)
    own = rows(tables["summary"], group="Belgium", sex=sex).set_index("measure").value
    ages = rows(tables["age_effects"], group="Belgium", sex=sex)
    # There the squares of each b sum to 1.
    variances = [own[f"{p}sigma"] ** 2 * (ages[f"{p}bx"] ** 2).sum() for p in ("common_", "")]
    assert_allclose([own["ar_coefficient"], *variances], published, rtol=0, atol=1e-5)


def shocks(common, own, drifts, intercepts, slopes):
    """[index, time, ...] from [sex, time, ...] indices."""
    each = (slice(None), *[None] * (common.ndim - 1))
    left = own[:, 1:] - intercepts[each] - slopes[each] * own[:, :-1]
    return np.concatenate([np.diff(common, axis=1) - drifts[each], left])


def estimates(pair):
    names = ("common_drift", "ar_intercept", "ar_coefficient")
    return np.array([[one.measures[name] for one in pair] for name in names])


def indices(effects):
    return [np.array([one[term] for one in effects]) for term in ("common_kt", "kt")]


def test_the_estimate_maximises_the_joint_normal_likelihood(groups):
    pair = fitted(groups, **IABE)[:2]
    past = indices([one.period_effects for one in pair])

    def misfit(values):
        errors = shocks(*past, *values.reshape(3, 2))
        return np.linalg.slogdet(errors @ errors.T)[1]

    assert_allclose(estimates(pair).ravel(), minimize(misfit, np.zeros(6)).x, atol=1e-4)


def test_paths_have_the_covariance_of_the_four_shocks(groups):
    fits, noise = fitted(groups, **IABE), Noise((0,), 4000, frozenset(["index"]))
    paths = [one.forecaster.project(6, noise).indices for one in fits]
    past = shocks(*indices([one.period_effects for one in fits[:2]]), *estimates(fits[:2]))
    future = shocks(*indices(paths[:2]), *estimates(fits[:2])).reshape(4, -1)
    assert_allclose(future.std(axis=1), past.std(axis=1), rtol=0.02)
    assert_allclose(np.corrcoef(future), np.corrcoef(past), atol=0.02)
    assert np.array_equal(paths[1]["common_kt"], paths[3]["common_kt"])


@pytest.mark.parametrize("variant", ["iabe", "ll", "lc-er"])
def test_the_common_group_is_forecast_as_if_it_were_alone(variant):
    everything = with_neighbour(read_series(sexes="male"))
    _, ours = fitted(everything, variant=variant, coherent="groups", common_group="region")
    (alone,) = fitted(everything[1:], variant={"iabe": "poisson", "ll": "lc"}.get(variant, variant))
    assert_allclose(central(ours), central(alone), atol=1e-9)


def test_with_all_the_trend_is_that_of_the_common_groups_sexes_together(groups):
    ours = fitted(groups, variant="ll", common_group="region")
    alone = fitted(groups[2:], variant="ll")
    assert_allclose(ours[0].period_effects["common_kt"], alone[0].period_effects["common_kt"])
    assert_allclose(central(ours[3]), central(alone[1]))


def test_by_default_the_common_group_is_the_sum(groups):
    ours, plain = (fitted(groups, variant="iabe", joint_indices=flag) for flag in (True, False))
    separate = fitted(groups, variant="poisson", coherent="groups")
    for one, other, third in zip(ours, plain, separate, strict=True):
        assert np.array_equal(one.log_mx, third.log_mx)
        assert np.array_equal(central(other), central(third))


def test_a_total_changes_no_number_of_the_sexes(groups):
    totals = []
    for women, men in (groups[:2], groups[2:]):
        counts = {"deaths": women.deaths + men.deaths, "exposure": women.exposure + men.exposure}
        totals.append(replace(men, sex="total", mx=counts["deaths"] / counts["exposure"], **counts))
    together = fitted([*groups, *totals], **IABE)
    apart = {one.series.name: one for part in (groups, totals) for one in fitted(part, **IABE)}
    for one in together:
        assert_allclose(central(one), central(apart[one.series.name]))


def test_one_sex_is_not_said_to_be_estimated_with_the_other(groups):
    both, alone = (" ".join(fitted(part, **IABE)[0].notes) for part in (groups, groups[::2]))
    assert "of both sexes" in both
    assert "of both sexes" not in alone
    assert "gives other estimates" in alone


def test_members_are_of_the_one_group_that_is_not_the_common_one(path, tmp_path):
    def value(text):
        (tmp_path / "members.csv").write_text(text)
        terms = {"members": tmp_path / "members.csv", "year": 2013}
        tables = run("annuity", path, model=IABE, annuity=terms, uncertainty={"paths": 10})
        return tables["members"].value.item()

    own, common = (
        value(f"id,sex,age,amount,group\n1,male,65,1,{g}\n") for g in ("denmark", "region")
    )
    assert value("id,sex,age,amount\n1,male,65,1\n") == own != common


def test_a_third_group_changes_no_number(groups, path, tmp_path):
    third = [replace(s, group="third") for s in with_neighbour(groups[:2], seed=1)[2:]]
    more = write_tidy(tmp_path / "three.csv", *groups, *third)
    config = {"model": IABE, "uncertainty": {"paths": 20}, "forecast": {"horizon": 3}}
    two, three = (run("forecast", data, **config)["rates"] for data in (path, more))
    assert_frame_equal(two, rows(three, group=["denmark", "region"]), rtol=1e-5)


@pytest.mark.parametrize(
    ("command", "table", "config"),
    [
        ("backtest", "forecasts", {"backtest": {"origins": [2002]}}),
        ("compare", "life_expectancy", {}),
        ("lifetable", "life_expectancy", {"forecast": {"horizon": 3}}),
        ("annuity", "annuity_values", {"annuity": {"one_year": {"refits": 4}}}),
        ("experience", "experience", {}),
        ("fit", "parameter_intervals", {}),
    ],
)
def test_it_has_intervals_under_every_command(path, command, table, config):
    uncertainty = {"paths": 20, "bootstrap": 2}
    found = run(command, path, models={"ours": IABE}, uncertainty=uncertainty, **config)[table]
    own = rows(found, model="ours").dropna(subset="lo80")
    assert set(own.group) == {"denmark", "region"}
    assert (own.hi80 > own.lo80).mean() > 0.9


@pytest.mark.parametrize(
    ("config", "error", "words"),
    [
        ({"model": IABE | {"common_group": "regoin"}}, DataError, "'region'"),
        ({"model": "iabe", "groups": ["denmark"]}, DataError, "no other group"),
        ({"model": IABE, "groups": ["denmark"]}, DataError, "`groups` must list that too"),
        ({"model": IABE, "years": "2005-"}, DataError, "9 changes"),
        ({"model": IABE | {"factors": 2}}, ConfigError, "joint_indices: false"),
        ({"model": IABE | {"reference": "denmark"}}, ConfigError, "remove reference"),
        ({"model": {"variant": "lm", "common_group": "region"}}, ConfigError, "set coherent"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_the_remedy(path, config, error, words):
    with pytest.raises(error, match=words):
        run("fit", path, **config)
