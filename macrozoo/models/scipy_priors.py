"""Priors as SciPy distributions, for draws and for the mass that truncation keeps."""

from functools import lru_cache
from typing import Any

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


def frozen(prior: Prior) -> Any:
    """The SciPy distribution of `prior` before truncation."""
    if prior.family == "Beta":
        lower, upper = prior.natural_support
        return stats.beta(*prior.args, lower, upper - lower)
    return _SCIPY[prior.family](*prior.args)


@lru_cache(maxsize=256)
def _truncated(prior: Prior) -> tuple[Any, Any, Any]:
    law = frozen(prior)
    return law, law.cdf(prior.support[0]), law.cdf(prior.support[1])


def quantile(prior: Prior, shares: np.ndarray) -> np.ndarray:
    """The quantiles of a prior that is not a horseshoe, truncated to its range."""
    law, lower, upper = _truncated(prior)
    return np.asarray(law.ppf(lower + (upper - lower) * shares))


def cdf(prior: Prior, values: np.ndarray) -> np.ndarray:
    """The inverse of `quantile`."""
    law, lower, upper = _truncated(prior)
    return (law.cdf(values) - lower) / (upper - lower)


def log_mass(prior: Prior) -> np.ndarray:
    """The log of the probability that the family gives to the prior's range."""
    _, lower, upper = _truncated(prior)
    return np.log(np.maximum(upper - lower, np.finfo(float).tiny))
