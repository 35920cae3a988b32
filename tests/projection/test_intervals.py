import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.stats import norm

from lcforecast.analysis.trial import trial
from lcforecast.config.schema import Config
from lcforecast.errors import DataError, ModelError
from lcforecast.models import fitting
from lcforecast.models.noise import Noise
from lcforecast.parallel.workers import SERIAL
from lcforecast.projection.quantiles import bounds, thinned
from lcforecast.study.job import Job
from tests.support import FINLAND, counts_series, known_lee_carter, measures, model_of, rows, run

MEN = {"sexes": ["male"], "years": "1974-2007", "forecast": {"horizon": 10}}


def test_trap_7_rate_intervals_equal_the_closed_form():
    """Equation 2.4 of the Korea paper, also where b is negative or near zero."""
    fitted = run("fit", model="lc", **MEN)
    rates = rows(
        run("forecast", model="lc", uncertainty={"paths": 20_000}, **MEN)["rates"], year=2017
    )
    bx, sigma = fitted["age_effects"].bx.to_numpy(), measures(fitted["summary"])["sigma"]
    own = fitted["fitted"].groupby("age").residual.apply(lambda errors: np.mean(errors**2))
    sd = np.sqrt(bx**2 * sigma**2 * (10 + 100 / 33) + own.to_numpy())
    assert bx.min() < 0
    for level in (80, 95):
        z = norm.ppf(0.5 + level / 200)
        assert_allclose(np.log(rates[f"hi{level}"] / rates.mx), z * sd, rtol=0.05)
        assert_allclose(np.log(rates.mx / rates[f"lo{level}"]), z * sd, rtol=0.05)


@pytest.mark.parametrize("bootstrap", [0, 5])
def test_intervals_cover_on_data_from_a_known_model(bootstrap):
    rng, runs = np.random.default_rng(bootstrap), 200
    uncertainty = {"paths": 500 // max(bootstrap, 1), "bootstrap": bootstrap}
    config = Config.model_validate({"data": "unused.csv", "uncertainty": uncertainty})
    covered = []
    for number in range(runs):
        *_, expected = known_lee_carter(
            rng, ages=15, years=55, exposure=2e4, first_age=65, sigma=0.3
        )
        series = counts_series(
            rng.poisson(expected), np.full(expected.shape, 2e4), 65, group=str(number)
        )
        job = Job(config, model_of(variant="poisson"), [series])
        (scored,) = trial(job, [series.between(None, 2019)], 5, SERIAL)
        covered.append(
            [
                [scored.errors[f"coverage{level}_{name}"][-1] for level in (80, 95)]
                for name in ("e65", "log_mx")
            ]
        )
    nominal = np.array([0.8, 0.95])
    assert (
        np.abs(np.mean(covered, axis=0) - nominal) < 3 * np.sqrt(nominal * (1 - nominal) / runs)
    ).all()


def test_trap_6_no_sources_give_no_width():
    tables = run(
        "forecast",
        model="lm",
        uncertainty={"sources": [], "paths": 5},
        lifetable={"kind": "both"},
        **MEN,
    )
    ex = rows(tables["life_expectancy"], source="forecast")
    assert_allclose(tables["rates"].lo95, tables["rates"].mx, rtol=1e-5)
    assert_allclose(ex.hi95, ex.ex, atol=1e-3)


def test_the_seed_moves_only_the_intervals():
    first, again, other = (
        run("forecast", model="lm", uncertainty={"seed": seed, "paths": 200}, **MEN)["rates"]
        for seed in (1, 1, 2)
    )
    assert_frame_equal(first, again, check_exact=True)
    assert first.mx.equals(other.mx)
    assert not first.lo80.equals(other.lo80)


def test_other_models_series_and_horizons_change_nothing():
    alone = run("forecast", model="lm", **MEN)["rates"]
    among = run("forecast", models=["lc", "lm"], years="1974-2007", lifetable={"kind": "both"})[
        "rates"
    ]
    among = rows(among, model="lm", sex="male", year=[*range(2008, 2018)]).reset_index(drop=True)
    assert_frame_equal(alone, among, check_exact=True)


def test_cell_draws_are_independent_within_a_path_and_within_a_cell():
    draws = np.zeros((101, 60, 250))
    Noise((0,), 250, frozenset(["residual"])).scatter(draws, "test", np.ones((101, 1)))
    assert draws.std() == pytest.approx(1, abs=0.02)
    assert len(np.unique(draws[:, :, 0])) > 0.999 * 101 * 60
    assert len(np.unique(draws[:, 7])) > 0.995 * 101 * 250
    assert draws.sum(axis=0).std() == pytest.approx(101**0.5, rel=0.03)


@pytest.mark.parametrize("total", [100_000, 1_000_000])
def test_thinning_moves_a_bound_by_little_in_rank(total, monkeypatch):
    monkeypatch.setattr("lcforecast.projection.quantiles._BUDGET", 1)
    rng = np.random.default_rng(0)
    # Slices differ in their centre, as bootstrap replicates do.
    slices = [
        rng.normal(rng.normal(0, 0.3), 1, (4, 2000)).astype(np.float32)
        for _ in range(total // 2000)
    ]
    whole = np.hstack(slices)
    kept = np.hstack([thinned(values, total, number) for number, values in enumerate(slices)])
    assert kept.shape[1] < total / 20
    for name, bound in bounds(kept, [80, 95]).items():
        share = 0.5 + (1 if name.startswith("hi") else -1) * int(name[2:]) / 200
        assert_allclose((whole < bound[:, None]).mean(axis=1), share, atol=0.002)


@pytest.mark.parametrize("method", ["poisson", "residual"])
def test_the_bootstrap_adds_width_around_the_central_forecast(method):
    uncertainty = {"bootstrap": 40, "paths": 1, "sources": [], "bootstrap_method": method}
    tables = run("forecast", model="lm", uncertainty=uncertainty, **MEN)
    rates, widths = tables["rates"], tables["uncertainty"]
    assert ((rates.lo95 < rates.mx) & (rates.mx < rates.hi95)).all()
    assert widths.source.tolist() == ["bootstrap"] * 2
    assert (widths.added > 0.1).all()


def test_bootstrapped_parameters_have_the_poisson_standard_error():
    tables = run("fit", model="poisson", uncertainty={"bootstrap": 200, "levels": [80]}, **MEN)
    ax = rows(tables["parameter_intervals"], term="ax", age=[*range(50, 90)])
    deaths = run("inspect", **MEN)["data"].groupby("age").deaths.sum()[ax.age.astype(int)]
    assert np.mean(
        (ax.hi80 - ax.lo80) / 2 / norm.ppf(0.9) * np.sqrt(deaths.to_numpy())
    ) == pytest.approx(1, abs=0.1)


def test_each_source_is_shown_with_the_width_that_it_adds():
    tables = run("forecast", model="lc", **MEN)
    widths = rows(tables["uncertainty"], level=80)
    final = rows(tables["life_expectancy"], year=2017, age=0)
    assert widths.source.tolist() == ["index", "drift", "residual"]
    assert widths.added.sum() == pytest.approx((final.hi80 - final.lo80).item())
    assert widths.width.iloc[1] / widths.width.iloc[0] == pytest.approx(
        (1 + 10 / 33) ** 0.5, rel=0.06
    )


def failing_refits(monkeypatch, fails):
    real, calls = fitting.refit, []

    def refit(*arguments):
        calls.append(None)
        if fails(len(calls)):
            raise ModelError("no luck")
        return real(*arguments)

    monkeypatch.setattr(fitting, "refit", refit)
    return run("fit", model="lc", uncertainty={"bootstrap": 10}, **MEN)


def test_failed_refits_are_counted(monkeypatch):
    tables = failing_refits(monkeypatch, lambda call: call % 5 == 0)
    assert measures(tables["summary"])["failed_refits"] == 2
    assert any("2 of 10" in warning and "no luck" in warning for warning in tables.warnings)


def test_a_bootstrap_that_mostly_fails_is_an_error(monkeypatch):
    with pytest.raises(ModelError, match="8 of 10"):
        failing_refits(monkeypatch, lambda call: call % 5)


def test_rates_alone_need_the_residual_bootstrap():
    with pytest.raises(DataError, match="bootstrap_method: residual"):
        run("forecast", FINLAND, model="lm", uncertainty={"bootstrap": 2})


def test_a_bootstrap_does_not_count_the_noise_of_auto_twice():
    def width(**uncertainty):
        rates = run("forecast", uncertainty=uncertainty, **MEN)["rates"]
        return np.log(rates.hi80 / rates.lo80)[rates.age >= 60].mean()

    assert 1 < width(bootstrap=10, paths=200) / width(paths=2000) + 0.03 < 1.15
