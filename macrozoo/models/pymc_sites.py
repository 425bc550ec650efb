"""Priors as PyMC random variables."""

import math
from typing import Any

import numpy as np

from macrozoo.models.lazy import pm, pt
from macrozoo.models.priors import FAMILIES, HORSESHOES, Prior

_KEYWORDS = {
    "Normal": ("mu", "sigma"),
    "StudentT": ("nu", "mu", "sigma"),
    "Cauchy": ("alpha", "beta"),
    "Laplace": ("mu", "b"),
    "Uniform": ("lower", "upper"),
    "Beta": ("alpha", "beta"),
    "HalfNormal": ("sigma",),
    "HalfCauchy": ("beta",),
    "Exponential": ("lam",),
    "Gamma": ("alpha", "beta"),
    "InverseGamma": ("alpha", "beta"),
    "LogNormal": ("mu", "sigma"),
}
_FOLLOWED = tuple(name for name in FAMILIES if name not in HORSESHOES)


def log_density(prior: Prior, value: Any) -> Any:
    """The log density of `prior` before truncation."""
    family = prior.family.removeprefix("Root")
    density = getattr(pm, family).dist(**dict(zip(_KEYWORDS[family], prior.args, strict=True)))
    if family != prior.family:
        return pm.logp(density, value**2) + pt.log(2 * value)
    if family == "Beta":
        lower, upper = prior.natural_support
        return pm.logp(density, (value - lower) / (upper - lower)) - math.log(upper - lower)
    return pm.logp(density, value)


def sample(name: str, prior: Prior, shape: tuple[int, ...] = (), start: Any = None) -> Any:
    """A parameter with the given prior, truncated to its range.

    Args:
        name: The name of the random variable.
        prior: A row of `problem.priors`.
        shape: The parameter's shape.
        start: The value near which NUTS begins.
    """
    from macrozoo.models import scipy_priors

    prior.require(_FOLLOWED, "The PyMC model")
    lower, upper = prior.support
    if start is None or np.any(start <= lower) or np.any(start >= upper):
        start = prior.inside

    def logp(value: Any) -> Any:
        inside = (value >= lower) & (value <= upper)
        return pt.switch(inside, log_density(prior, value) - scipy_priors.log_mass(prior), -np.inf)

    def random(rng: np.random.Generator, size: Any) -> np.ndarray:
        return scipy_priors.quantile(prior, rng.random(size))

    ends = [bound if math.isfinite(bound) else None for bound in prior.support]
    return pm.CustomDist(
        name,
        logp=logp,
        random=random,
        support_point=lambda variable, size: pt.zeros_like(variable) + np.asarray(start, float),
        shape=shape,
        class_name=prior.family,
        default_transform=None if ends == [None, None] else pm.distributions.transforms.Interval(*ends),
    )
