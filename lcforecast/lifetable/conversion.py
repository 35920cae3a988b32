"""Between death rates m and probabilities q."""

from collections.abc import Mapping

import numpy as np

from lcforecast.arrays import Floats
from lcforecast.errors import ConfigError
from lcforecast.lifetable import standard
from lcforecast.lifetable.grid import AgeGrid
from lcforecast.lifetable.rules import Rules

# Each piece is (upper bound of m0, intercept, slope); the last value holds above them all.
_A0_RULES = {
    ("andreev-kingkade", "male"): (
        [(0.0230, 0.14929, -1.99545), (0.08307, 0.02832, 3.26021)],
        0.29915,
    ),
    ("andreev-kingkade", "female"): (
        [(0.01724, 0.14903, -2.05527), (0.06891, 0.04667, 3.88089)],
        0.31411,
    ),
    ("coale-demeny", "male"): ([(0.107, 0.045, 2.684)], 0.33),
    ("coale-demeny", "female"): ([(0.107, 0.053, 2.8)], 0.35),
    ("coale-demeny", "total"): ([(0.107, 0.049, 2.742)], 0.34),
}
# Coale and Demeny's a for ages 1-4: intercept and slope in m0, up to an m0 of 0.107.
_CHILD_RULES = {"male": (1.651, -2.816), "female": (1.522, -1.518), "total": (1.5865, -2.167)}


def infant_fraction(m0: Floats, sex: str, rules: Rules) -> Floats:
    """a0: the part of their first year that infants who die have lived."""
    rule = rules.a0
    if isinstance(rule, Mapping):
        if sex not in rule and (sex != "total" or len(rule) < 2):
            raise ConfigError(f"a0 has no value for {sex}; add one", ("lifetable", "a0"))
        rule = rule[sex] if sex in rule else (rule["female"] + rule["male"]) / 2
    if not isinstance(rule, str):
        return np.full_like(m0, rule)
    if (rule, sex) not in _A0_RULES:
        return (infant_fraction(m0, "female", rules) + infant_fraction(m0, "male", rules)) / 2
    pieces, ceiling = _A0_RULES[rule, sex]
    a0 = np.full_like(m0, ceiling)
    for bound, intercept, slope in reversed(pieces):
        a0 = np.where(m0 < bound, intercept + slope * m0, a0)
    return a0


def _widths(grid: AgeGrid, like: Floats) -> Floats:
    """Widths shaped to broadcast; the open group's is a placeholder that callers overwrite."""
    widths = np.where(np.isinf(grid.widths), 1.0, grid.widths).astype(like.dtype)
    return widths.reshape(-1, *[1] * (like.ndim - 1))


def _has_infants(grid: AgeGrid) -> bool:
    return bool(grid.starts[0] == 0 and grid.widths[0] == 1)


def _dying(hazard: Floats) -> Floats:
    """1 - exp(-hazard) through tanh, which keeps its digits like expm1 and is far faster."""
    half = np.tanh(hazard / 2)
    return np.asarray(np.divide(2 * half, 1 + half, out=half))


def _wide_ratio(mx: Floats, grid: AgeGrid, sex: str, rules: Rules) -> Floats:
    """[wide group, ...] The hazard over each group, -log(1 - q), as a multiple of n m.

    It is 1 under a constant force. Where the force rises with age, fewer meet its higher part, so
    m understates it. At low rates this is Greville's formula; unlike that, it holds at high ones.
    """
    rows = grid.wide_rows
    n, rates = _widths(grid, mx)[rows], mx[rows]
    flat = n * rates
    spans = [(int(x), int(x + width)) for x, width in zip(grid.starts[rows], n.flat, strict=True)]
    centres = np.array([standard.centre(*span) for span in spans], mx.dtype).reshape(n.shape)
    # How far past the middle of the group the force is centred. It levels off as it nears 1.
    lean = (centres / n - 0.5) / (1 + 1.7 * rates)
    if spans[0][0] == 0:
        share = standard.infant_share(flat[0], spans[0][1])
        infants = infant_fraction(share * flat[0], sex, rules)
        lean[0] = (share * infants + (1 - share) * centres[0]) / n[0] - 0.5
    elif spans[0] == (1, 5) and _has_infants(grid):
        intercept, slope = _CHILD_RULES[sex]
        lean[0] = (intercept + slope * np.fmin(mx[0], 0.107)) / 4 - 0.5
        lean[0] += np.minimum(flat[0], 1) / 12  # their a is net of the thinning of the group
    return np.asarray(np.exp(lean * flat / np.sqrt(1 + np.minimum(flat, 1e9) ** 2 / 36)))


def survival(mx: Floats, grid: AgeGrid, sex: str, rules: Rules) -> tuple[Floats, Floats]:
    """For one who enters each group: the years lived in it, and the chance of leaving it alive."""
    n = _widths(grid, mx)
    if rules.conversion == "identity":
        px = (1 - np.minimum(mx, 1)) ** n
        lived = n * (1 + px) / 2
        if _has_infants(grid):
            lived[0] = px[0] + infant_fraction(mx[0], sex, rules) * (1 - px[0])
    elif rules.conversion == "constant-force":
        rates = np.maximum(mx, 1e-20)
        qx = _dying(rates * n)
        px, lived = 1 - qx, np.divide(qx, rates, out=rates)
    else:
        # Past m = 2/n the linear formula gives q > 1. There all die, after 1/m years.
        lived = mx * 0.5
        lived += 1 / n
        if _has_infants(grid):
            lived[0] = 1 + (1 - infant_fraction(mx[0], sex, rules)) * mx[0]
        np.maximum(lived, mx, out=lived)
        px = np.divide(mx, lived)
        np.subtract(1, px, out=px)
        np.reciprocal(lived, out=lived)
        if (wide := grid.wide_rows).size:
            rates = np.maximum(mx[wide], 1e-20)
            qx = _dying(n[wide] * rates * _wide_ratio(mx, grid, sex, rules))
            px[wide], lived[wide] = 1 - qx, qx / rates
    if grid.is_open:
        lived[-1] = 1 / np.where(mx[-1] > 0, mx[-1], np.nan)
        px[-1] = 0
    return lived, px


def years_to_death(lived: Floats, px: Floats, grid: AgeGrid) -> Floats:
    """a(x), from the two arrays of `survival`."""
    widths, qx = _widths(grid, px), 1 - px
    some = ~(qx <= 1e-9)  # below this the quotient is rounding error
    return np.where(some, (lived - widths * px) / np.where(some, qx, 1), widths / 2)


def m_to_q(mx: Floats, grid: AgeGrid, sex: str, rules: Rules) -> Floats:
    return 1 - survival(mx, grid, sex, rules)[1]


def yearly_q(mx: Floats, grid: AgeGrid, sex: str, rules: Rules) -> Floats:
    """As `m_to_q`, but an open group, whose q is always 1, has the chance of dying in a year."""
    qx = m_to_q(mx, grid, sex, rules)
    if grid.is_open:
        qx[-1] = -np.expm1(-mx[-1])
    return qx


def from_yearly_q(qx: Floats, grid: AgeGrid, sex: str, rules: Rules) -> Floats:
    """The inverse of `yearly_q`."""
    mx = q_to_m(qx, grid, sex, rules)
    if grid.is_open:
        mx[-1] = -np.log1p(-qx[-1])
    return mx


def hazards(mx: Floats, grid: AgeGrid, sex: str, rules: Rules) -> Floats:
    """-log(1 - q) in each of these closed groups, finite even where all die."""
    n = _widths(grid, mx)
    if rules.conversion == "constant-force":
        return n * mx
    found, wide = np.empty_like(mx), grid.wide_rows
    rows = grid.widths == 1 if rules.conversion == "linear" else slice(None)
    yearly = mx[rows]  # q; 1 - p would have lost the digits of a small one
    if rules.conversion == "linear":
        unlived = np.full_like(yearly, 0.5)
        if _has_infants(grid):
            unlived[0] = 1 - infant_fraction(mx[0], sex, rules)
        yearly = yearly / (1 + unlived * yearly)
        if wide.size:
            found[wide] = n[wide] * mx[wide] * _wide_ratio(mx, grid, sex, rules)
    found[rows] = -n[rows] * np.log1p(-np.minimum(yearly, 1 - np.finfo(mx.dtype).eps))
    return found


def from_hazards(hazard: Floats, grid: AgeGrid, sex: str, rules: Rules) -> Floats:
    """The inverse of `hazards`, for single ages."""
    if rules.conversion != "linear":
        return _dying(hazard) if rules.conversion == "identity" else hazard
    mx = hazard / 2
    np.tanh(mx, out=mx)
    mx *= 2
    if _has_infants(grid):
        mx[:1] = q_to_m(_dying(np.minimum(hazard[:1], 9)), grid[:1], sex, rules)
    return np.asarray(mx)


def q_to_m(qx: Floats, grid: AgeGrid, sex: str, rules: Rules) -> Floats:
    """The inverse of `m_to_q`. Where q is 1, and in an open group, q says nothing of m: NaN."""
    n = _widths(grid, qx)
    qx = np.where(qx < 1, qx, np.nan)
    if rules.conversion == "identity":
        mx = 1 - (1 - qx) ** (1 / n)
    elif rules.conversion == "constant-force":
        mx = -np.log1p(-qx) / n
    else:
        mx = qx / (n * (1 - qx / 2))
        if _has_infants(grid):
            for _ in range(12):  # a0 depends on m0, but so weakly that this settles at once
                mx[0] = qx[0] / (1 - (1 - infant_fraction(mx[0], sex, rules)) * qx[0])
        if (wide := grid.wide_rows).size:
            force = -np.log1p(-qx[wide]) / n[wide]
            for _ in range(40):
                mx[wide] = force / _wide_ratio(mx, grid, sex, rules)
    if grid.is_open:
        mx[-1] = np.nan
    return np.asarray(mx)
