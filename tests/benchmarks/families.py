"""Time a fit of each cohort, old-age and functional model."""

import time

import numpy as np
from threadpoolctl import threadpool_limits

from lcforecast.models.fitting import fit
from tests.support import counts_series, model_of

AGES, YEARS = 35, 50
VARIANTS = ("apc", "cbd", "m6", "m7", "plat", "rh", "hu")


def population():
    """Ages 55-89 of a mid-sized country, with period shocks and a cohort wave."""
    rng = np.random.default_rng(0)
    age, year = np.ogrid[:AGES, :YEARS]
    kt = rng.normal(-0.015, 0.02, YEARS).cumsum()
    log_mx = -4.6 + 0.09 * age + (1.4 - 0.025 * age) * kt + 0.05 * np.sin((year - age) / 6)
    exposure = np.tile(6e4 * np.exp(-0.002 * age**2), YEARS)
    return counts_series(rng.poisson(exposure * np.exp(log_mx)), exposure, 55, is_open=False)


def fit_timings(repeats=15):
    """By variant, the median CPU seconds of a fit on one thread, index models included."""
    pool, timings = [population()], {}
    with threadpool_limits(1):
        for variant in VARIANTS:
            model, seconds = model_of(variant=variant), []
            for _ in range(repeats):
                start = time.process_time()
                fit(pool, model)
                seconds.append(time.process_time() - start)
            timings[variant] = float(np.median(seconds))
    return timings
