"""Priors as NumPyro sample sites.

Every function takes `start`, the value near which NUTS begins. None of the changes of variable
here alters the posterior: they only give NUTS coordinates of roughly equal, constant scale.
"""

import math
from typing import Any

from macrozoo.models.lazy import dist, jax, jnp, numpyro
from macrozoo.models.priors import HORSESHOES, Prior

CONSTRAINT, HOLDS = ":constraint", ":holds"  # how the names of a constraint's two sites end


def distribution(prior: Prior) -> Any:
    """The NumPyro distribution of `prior` before truncation."""
    if prior.family == "Beta":
        lower, upper = prior.natural_support
        stretch = dist.transforms.AffineTransform(lower, upper - lower, dist.constraints.unit_interval)
        return dist.TransformedDistribution(dist.Beta(*prior.args), stretch)
    if prior.family.startswith("Root"):
        square = getattr(dist, prior.family.removeprefix("Root"))(*prior.args)
        return dist.TransformedDistribution(square, dist.transforms.PowerTransform(0.5))
    return getattr(dist, prior.family)(*prior.args)


def free(
    name: str,
    shape: tuple[int, ...] = (),
    start: Any = None,
    lower: float = -math.inf,
    upper: float = math.inf,
    jitter: float = 0.3,
) -> Any:
    """A site with a flat density, to which the model then adds its own.

    Chains begin `jitter` standard normals from `start`, on the unconstrained scale.
    """
    if math.isfinite(lower) and math.isfinite(upper):
        support = dist.constraints.interval(lower, upper)
    elif math.isfinite(lower):
        support = dist.constraints.greater_than(lower)
    elif math.isfinite(upper):
        support = dist.constraints.less_than(upper)
    else:
        support = dist.constraints.real
    flat = dist.ImproperUniform(support, shape, ())
    return numpyro.sample(name, flat, infer={"start": start, "jitter": jitter})


def sample(name: str, prior: Prior, shape: tuple[int, ...] = (), start: Any = None) -> Any:
    """A parameter with the given prior, truncated to its range."""
    value = free(name, shape, start, *prior.support)
    score(name, prior, value)
    return value


def constrain(name: str, holds: Any) -> None:
    """Truncate the posterior to where `holds` is true. See `inference.target` for what NUTS makes of it."""
    numpyro.factor(name + CONSTRAINT, jnp.where(numpyro.deterministic(name + HOLDS, holds), 0.0, -jnp.inf))


def score(name: str, prior: Prior, value: Any, mask: Any = True) -> None:
    """Give the prior to a `value` that the model has built from other sites."""
    if prior.family in HORSESHOES:
        density = dist.Normal(0.0, horseshoe_sd(name, prior, jnp.shape(value)))
    else:
        density = distribution(prior)
    numpyro.factor(f"{name}_prior", jnp.where(mask, density.log_prob(value), 0.0).sum())


def horseshoe_sd(name: str, prior: Prior, shape: tuple[int, ...]) -> Any:
    """The conditional standard deviations of a group of coefficients that share a global scale."""
    overall = numpyro.sample(f"{name}_global", dist.HalfCauchy(prior.args[0]), infer={"start": 0.5})
    sd = overall * numpyro.sample(f"{name}_local", dist.HalfCauchy(1.0).expand(shape))
    if prior.family == "RegularisedHorseshoe":
        return sd / jnp.sqrt(1 + (sd / prior.args[1]) ** 2)
    return sd


def coefficients(
    name: str,
    prior: Prior,
    start: Any,
    information: Any,
    mask: Any = True,
    unit: Any = 1.0,
    positive: Any = None,
) -> Any:
    """Coefficients that are zero outside `mask`, and truncated to be above zero where `positive`.

    `information` is roughly the precision that the data give each. Under a horseshoe, one that
    the data pin down is then centred and one that the prior pins down is not, which removes the
    funnel. NUTS moves, and `start` and `information` describe, the coefficient divided by `unit`.
    """
    prior.require(("Normal", "StudentT", "Cauchy", "Laplace", *HORSESHOES), "NUTS")
    shape = jnp.shape(start)
    if prior.family in HORSESHOES:
        sd = horseshoe_sd(name, prior, shape)
        density, step = dist.Normal(0.0, sd), ((unit / sd) ** 2 + information) ** -0.5
    else:
        density, step = distribution(prior), (1.0 + information) ** -0.5
    raw = free(f"{name}_raw", shape, start / step, jitter=1.0)
    value, jacobian = raw * step * unit, jnp.log(step * unit)
    if positive is not None:
        value = jnp.where(positive, jax.nn.softplus(raw) * step * unit, value)
        jacobian += jnp.where(positive, jax.nn.log_sigmoid(raw), 0.0)
    numpyro.factor(f"{name}_prior", jnp.where(mask, density.log_prob(value) + jacobian, -0.5 * raw**2).sum())
    return jnp.where(mask, value, 0.0)
