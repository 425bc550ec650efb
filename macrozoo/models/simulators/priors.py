"""Random draws from the priors, by SciPy's quantile functions."""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy import stats

from macrozoo.models.priors import HORSESHOES, Prior
from macrozoo.models.spec import Arrays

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


def draw(prior: Prior, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Independent draws from a prior that is not a horseshoe, truncated to its range."""
    law, lower, upper = _truncated(prior)
    return np.asarray(law.ppf(lower + (upper - lower) * rng.random(shape)))


def draw_coefficients(
    name: str, prior: Prior, mask: np.ndarray, rng: np.random.Generator, overall: Any = None
) -> Arrays:
    """Coefficients, zero outside `mask`, with the scales of a horseshoe where there is one.

    Its global scale is drawn unless `overall` gives it.
    """
    if prior.family not in HORSESHOES:
        return {name: draw(prior, mask.shape, rng) * mask}
    local = np.abs(rng.standard_cauchy(mask.shape))
    overall = prior.args[0] * abs(rng.standard_cauchy()) if overall is None else overall
    sd = local * overall
    if prior.family == "RegularisedHorseshoe":
        sd = sd / np.sqrt(1 + (sd / prior.args[1]) ** 2)
    value = sd * rng.standard_normal(mask.shape) * mask
    return {name: value, f"{name}_local": local, f"{name}_global": np.array(overall)}
