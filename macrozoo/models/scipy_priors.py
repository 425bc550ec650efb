"""Priors as SciPy distributions, for draws and for the mass that truncation keeps."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from macrozoo.models.priors import Prior

_SCIPY: dict[str, Any] = {
    "Normal": stats.norm,
    "StudentT": stats.t,
    "Cauchy": stats.cauchy,
    "Laplace": stats.laplace,
    "Uniform": lambda lower, upper: stats.uniform(lower, upper - lower),
    "HalfNormal": lambda scale: stats.halfnorm(0, scale),
    "HalfCauchy": lambda scale: stats.halfcauchy(0, scale),
    "Exponential": lambda rate: stats.expon(0, 1 / rate),
    "Gamma": lambda shape, rate: stats.gamma(shape, 0, 1 / rate),
    "InverseGamma": lambda shape, scale: stats.invgamma(shape, 0, scale),
    "LogNormal": lambda mean, sd: stats.lognorm(sd, 0, np.exp(mean)),
    "RootGamma": lambda shape, rate: stats.gengamma(shape, 2, 0, rate**-0.5),
    "RootInverseGamma": lambda shape, scale: stats.gengamma(shape, -2, 0, scale**0.5),
}
_FAR_TAIL = 1e-6


def frozen(prior: Prior) -> Any:
    """The SciPy distribution of `prior` before truncation."""
    if prior.family == "Beta":
        lower, upper = prior.natural_support
        return stats.beta(*prior.args, lower, upper - lower)
    return _SCIPY[prior.family](*prior.args)


class _Range(NamedTuple):
    """A prior's range, as probabilities under its family: counted from below, or else from above."""

    share: Callable[[Any], np.ndarray]  # of a value
    value: Callable[[Any], np.ndarray]  # of a share
    start: np.ndarray
    width: np.ndarray  # negative if counted from above


@lru_cache(maxsize=256)
def _range(prior: Prior) -> _Range:
    law = frozen(prior)
    lower, upper = prior.support
    far_in_upper_tail = np.any(law.sf(lower) < _FAR_TAIL)  # where the distribution function rounds to one
    share, value = (law.sf, law.isf) if far_in_upper_tail else (law.cdf, law.ppf)
    return _Range(share, value, share(lower), share(upper) - share(lower))


def quantile(prior: Prior, shares: np.ndarray) -> np.ndarray:
    """The quantiles of a prior that is not a horseshoe, truncated to its range."""
    within = _range(prior)
    return np.asarray(within.value(within.start + within.width * shares))


def cdf(prior: Prior, values: np.ndarray) -> np.ndarray:
    """The inverse of `quantile`."""
    within = _range(prior)
    return (within.share(values) - within.start) / within.width


def log_mass(prior: Prior) -> np.ndarray:
    """The log of the probability that the family gives to the prior's range."""
    return np.log(np.maximum(np.abs(_range(prior).width), np.finfo(float).tiny))
