"""A quarterly series' monthly errors, given the factors. Arrays are as in `gibbs_kernels`, for one series.

Each quarter's first month is solved for, so error t is offset[t] + slopes[t] . z[t - 2 : t + 3], where z
holds the other months. Their precision is banded.
"""

import math

import numpy as np

from macrozoo.inference.gibbs.gaussian import factor_banded, normals, solve_factored
from macrozoo.inference.gibbs.numerics import accept, kernel
from macrozoo.inference.gibbs.priors import log_prior
from macrozoo.models.blocks.months import FIRST_MONTH, MONTHS

_STEPS = 4
_RHO_STEP, _SIGMA_STEP = 0.3, 0.08


@kernel
def solve_first_months(
    y: np.ndarray, common: np.ndarray, ends: np.ndarray, month_weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The offset and slopes under which the weighted sums of common + errors are y at the dates `ends`."""
    offset, slopes = np.zeros(len(y)), np.zeros((len(y), MONTHS))
    slopes[:, FIRST_MONTH] = 1.0
    for end in ends:
        t, rest = end - FIRST_MONTH, y[end]
        for lag in range(min(MONTHS, end + 1)):
            rest -= month_weights[lag] * common[end - lag]
            slopes[t, MONTHS - 1 - lag] = -month_weights[lag] / month_weights[FIRST_MONTH]
        offset[t], slopes[t, FIRST_MONTH] = rest / month_weights[FIRST_MONTH], 0.0
    return offset, slopes


@kernel
def _integrate(
    offset: np.ndarray, slopes: np.ndarray, rho: float, weights: np.ndarray, first: int
) -> tuple[np.ndarray, np.ndarray, float]:
    """The factored precision of z, its linear term, and the log likelihood with z integrated out."""
    dates, total = len(offset), 0.0
    band, linear, shock = np.zeros((dates, MONTHS + 1)), np.zeros(dates), np.empty(MONTHS + 1)
    for t in range(dates):
        if weights[t] == 0 or slopes[t, FIRST_MONTH] == 0:
            band[t, 0] += 1.0  # z[t] is idle
        if weights[t] == 0:
            continue
        decay, oldest = rho if t > first else 0.0, t - 1 - FIRST_MONTH
        known = offset[t] - decay * offset[t - 1]
        total += 0.5 * (math.log(weights[t]) - weights[t] * known**2)
        for a in range(MONTHS + 1):  # the shock is known + shock . z[oldest : oldest + 6]
            shock[a] = (slopes[t, a - 1] if a else 0.0) - (decay * slopes[t - 1, a] if a < MONTHS else 0.0)
            if shock[a] != 0:
                linear[oldest + a] -= weights[t] * shock[a] * known
                for b in range(a + 1):
                    band[oldest + a, a - b] += weights[t] * shock[a] * shock[b]
    return band, linear, total + factor_banded(band, linear)


@kernel
def update_parameters(
    offset: np.ndarray,
    slopes: np.ndarray,
    rho: float,
    sigma: float,
    weights: np.ndarray,
    first: int,
    rho_prior: np.ndarray,
    sigma_prior: np.ndarray,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """Metropolis steps on rho and sigma with the months integrated out. The `weights` are kept in line.

    Quarters show little more than the long-run deviation sigma / (1 - rho), so the steps nearly keep it.
    """
    density = _integrate(offset, slopes, rho, weights, first)[2]
    for _ in range(_STEPS):
        new_rho = rho + _RHO_STEP * rng.standard_normal()
        if abs(new_rho) >= 1:
            continue
        ratio = ((1 - new_rho) / (1 - rho)) ** 0.75 * math.exp(_SIGMA_STEP * rng.standard_normal())
        new_weights = weights / ratio**2
        new_weights[first] *= (1 - new_rho**2) / (1 - rho**2)
        proposed = _integrate(offset, slopes, new_rho, new_weights, first)[2]
        of_priors = log_prior(rho_prior, new_rho) - log_prior(rho_prior, rho)
        of_priors += log_prior(sigma_prior, sigma * ratio) - log_prior(sigma_prior, sigma) + math.log(ratio)
        if accept(proposed - density + of_priors, rng):
            rho, sigma, density = new_rho, sigma * ratio, proposed
            weights[:] = new_weights
    return rho, sigma


@kernel
def draw_errors(
    offset: np.ndarray,
    slopes: np.ndarray,
    rho: float,
    weights: np.ndarray,
    first: int,
    rng: np.random.Generator,
) -> np.ndarray:
    band, linear, _ = _integrate(offset, slopes, rho, weights, first)
    z, errors = solve_factored(band, linear, normals(len(offset), rng)), offset.copy()
    for t in range(len(errors)):
        for a in range(MONTHS):
            if slopes[t, a] != 0:
                errors[t] += slopes[t, a] * z[t - FIRST_MONTH + a]
    return errors
