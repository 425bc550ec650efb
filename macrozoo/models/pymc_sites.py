"""Priors as PyMC random variables."""

import math
from typing import Any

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


def log_density(prior: Prior, value: Any) -> Any:
    """The log density of `prior` before truncation."""
    prior.require(tuple(name for name in FAMILIES if name not in HORSESHOES), "The PyMC model")
    family = prior.family.removeprefix("Root")
    density = getattr(pm, family).dist(**dict(zip(_KEYWORDS[family], prior.args, strict=True)))
    if family != prior.family:
        return pm.logp(density, value**2) + pt.log(2 * value)
    if family == "Beta":
        lower, upper = prior.natural_support
        return pm.logp(density, (value - lower) / (upper - lower)) - math.log(upper - lower)
    return pm.logp(density, value)


def sample(name: str, prior: Prior, shape: tuple[int, ...] = (), start: Any = None) -> Any:
    """A parameter with the given prior, truncated to its range. NUTS begins near `start`."""
    import numpy as np

    lower, upper = (bound if math.isfinite(bound) else None for bound in prior.support)
    if start is None or np.any(start <= prior.support[0]) or np.any(start >= prior.support[1]):
        start = prior.inside
    bounded = lower is not None or upper is not None
    transform = pm.distributions.transforms.Interval(lower, upper) if bounded else None
    value = pm.Flat(name, shape=shape, default_transform=transform, initval=np.broadcast_to(start, shape))
    pm.Potential(f"{name}_prior", log_density(prior, value).sum())
    return value
