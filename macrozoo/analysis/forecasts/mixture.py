"""Scores of an equally weighted mixture of normals."""

from typing import NamedTuple

import numpy as np
from scipy import special

from macrozoo.models.spec import Arrays

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(64)
_TAIL = 7.0  # standard deviations, beyond which a component adds nothing to the CRPS


class Mixture(NamedTuple):
    """Given a draw and its simulated volatilities, each future value is normal."""

    mean: np.ndarray  # (draw, horizon, series)
    variance: np.ndarray


def score(mixture: Mixture, actual: np.ndarray) -> Arrays:
    """The forecast's mean and, where `actual` (horizon, series) is not NaN, its scores.

    `pit` is the probability that the forecast gave to values below the actual one.
    """
    mean, sd = np.broadcast_arrays(mixture.mean, np.sqrt(mixture.variance))
    z, crps = (actual - mean) / sd, np.full(actual.shape, np.nan)
    for cell in zip(*np.nonzero(~np.isnan(actual)), strict=True):
        crps[cell] = _crps(mean[:, *cell], sd[:, *cell], actual[cell])
    densities = -0.5 * z**2 - np.log(np.sqrt(2 * np.pi) * sd * len(mean))
    return {
        "mean": mean.mean(0),
        "pit": special.ndtr(z).mean(0),
        "log_score": special.logsumexp(densities, axis=0),
        "crps": crps,
    }


def _crps(mean: np.ndarray, sd: np.ndarray, actual: float) -> float:
    """The integral of F^2 below the actual value and of (1 - F)^2 above it.

    The closed form needs every pair of components. This is Gauss-Legendre's rule, in a variable that is
    linear near the centre and logarithmic in the tails.
    """
    centre = np.median(mean)
    width = np.hypot(np.median(sd), np.median(np.abs(mean - centre)))
    ends = min((mean - _TAIL * sd).min(), actual), actual, max((mean + _TAIL * sd).max(), actual)
    low, middle, high = np.arcsinh((np.array(ends) - centre) / width)
    total = 0.0
    for side, end in ((1, low), (-1, high)):
        u = (end + middle) / 2 + (end - middle) / 2 * _NODES
        tail = special.ndtr(side * (centre + width * np.sinh(u)[:, None] - mean) / sd).mean(1)
        total += abs(end - middle) / 2 * width * (_WEIGHTS * np.cosh(u)) @ tail**2
    return float(total)
