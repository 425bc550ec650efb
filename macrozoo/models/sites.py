"""Priors as NumPyro sample sites, for models that say where NUTS should begin. See also `blocks`."""

import math
from typing import Any

from macrozoo.models import blocks
from macrozoo.models.lazy import dist, jnp, numpyro
from macrozoo.models.priors import HORSESHOES, Prior


def sample(name: str, prior: Prior, shape: tuple[int, ...] = (), start: Any = None) -> Any:
    """A parameter with the given prior, truncated to its range.

    Args:
        name: The name of the site. A horseshoe also has the sites NAME_global and NAME_local.
        prior: A row of `problem.priors`.
        shape: The parameter's shape.
        start: The value near which NUTS begins.
    """
    if prior.family in HORSESHOES:
        return _horseshoe(name, prior, tuple(shape), start)
    return numpyro.sample(name, blocks.distribution(prior).expand(tuple(shape)), infer={"start": start})


def _horseshoe(name: str, prior: Prior, shape: tuple[int, ...], start: Any) -> Any:
    """With its local scales as a site, and truncated jointly with them."""
    from macrozoo.models.blocks.parameters import interval

    overall = numpyro.sample(f"{name}_global", dist.HalfCauchy(prior.args[0]), infer={"start": 0.5})
    sd = overall * numpyro.sample(f"{name}_local", dist.HalfCauchy(1.0).expand(shape))
    if prior.family == "RegularisedHorseshoe":
        sd = sd / jnp.sqrt(1 + (sd / prior.args[1]) ** 2)
    if prior.support == (-math.inf, math.inf):
        return numpyro.sample(name, dist.Normal(0.0, sd), infer={"start": start})
    flat = dist.ImproperUniform(interval(*prior.support), shape, ())
    value = numpyro.sample(name, flat, infer={"start": start})
    numpyro.factor(f"{name}_prior", dist.Normal(0.0, sd).log_prob(value).sum())
    return value
