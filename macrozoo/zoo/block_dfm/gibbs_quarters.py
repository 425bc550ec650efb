"""A quarterly series' monthly errors, given the factors. Arrays are as in `gibbs_kernels`, for one series."""

import numpy as np

from macrozoo.inference.gibbs.gaussian import factor_banded, normals, solve_factored
from macrozoo.inference.gibbs.numerics import kernel
from macrozoo.zoo.block_dfm.quarters import FIRST_MONTH, MONTHS


@kernel
def draw_errors(
    y: np.ndarray,
    common: np.ndarray,
    ends: np.ndarray,
    month_weights: np.ndarray,
    rho: float,
    weights: np.ndarray,
    first: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Errors such that the weighted sums of common + errors are y at the dates `ends`.

    Each quarter's first month is solved for, so error t is offset[t] + slopes[t] . z[t - 2 : t + 3], where
    z holds the other months. Their precision is banded.
    """
    dates = len(y)
    offset, slopes = np.zeros(dates), np.zeros((dates, MONTHS))
    slopes[:, FIRST_MONTH] = 1.0
    for end in ends:
        t, rest = end - FIRST_MONTH, y[end]
        for lag in range(min(MONTHS, end + 1)):
            rest -= month_weights[lag] * common[end - lag]
            slopes[t, MONTHS - 1 - lag] = -month_weights[lag] / month_weights[FIRST_MONTH]
        offset[t], slopes[t, FIRST_MONTH] = rest / month_weights[FIRST_MONTH], 0.0

    band, linear, shock = np.zeros((dates, MONTHS + 1)), np.zeros(dates), np.empty(MONTHS + 1)
    for t in range(dates):
        if weights[t] == 0 or slopes[t, FIRST_MONTH] == 0:
            band[t, 0] += 1.0  # z[t] is idle
        decay, oldest = rho if t > first else 0.0, t - 1 - FIRST_MONTH
        known = offset[t] - decay * offset[t - 1]
        for a in range(MONTHS + 1):  # the shock is known + shock . z[oldest : oldest + 6]
            shock[a] = (slopes[t, a - 1] if a else 0.0) - (decay * slopes[t - 1, a] if a < MONTHS else 0.0)
            if shock[a] != 0:
                linear[oldest + a] -= weights[t] * shock[a] * known
                for b in range(a + 1):
                    band[oldest + a, a - b] += weights[t] * shock[a] * shock[b]
    factor_banded(band, linear)
    z = solve_factored(band, linear, normals(dates, rng))

    errors = offset
    for t in range(dates):
        for a in range(MONTHS):
            if slopes[t, a] != 0:
                errors[t] += slopes[t, a] * z[t - FIRST_MONTH + a]
    return errors
