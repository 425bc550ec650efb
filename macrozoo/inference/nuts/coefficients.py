"""Coordinates for arrays of coefficients: one for each free entry, or two under a horseshoe."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from numpyro.distributions import constraints
from numpyro.distributions.transforms import biject_to

from macrozoo.inference.nuts.geometry import Array, Shape, split
from macrozoo.models.blocks.base import bounds, unexpanded
from macrozoo.models.blocks.coefficients import Coefficients, OwnAndCross, Part, Restricted
from macrozoo.models.blocks.horseshoe import Horseshoe
from macrozoo.models.blocks.stationary import Stationary

Picker = Callable[[Array], Array]  # from an array of the site's shape to one part's entries
_LEAST_INFORMATION = 1e-6
_LINEAR_BEYOND = 150.0  # there the horseshoe's scale is linear to rounding error, and exp would soon overflow


def as_coefficients(law: dist.Distribution, shape: Shape) -> Coefficients | None:
    """The site's distribution as independent entries, if it is that. A subclass may have another density."""
    if type(law) is Stationary:
        return None if law.by_partial_autocorrelations else as_coefficients(law.coefficients, shape)
    if type(law) in (Restricted, OwnAndCross):
        return law
    scalar = unexpanded(law)
    return None if scalar.event_shape else Coefficients([Part(np.ones(shape, bool), scalar)], 0.0, shape)


def coordinate_shapes(law: Coefficients) -> dict[int, Shape]:
    return {
        index: (2 if type(part.law) is Horseshoe else 1, int(part.where.sum()))
        for index, part in enumerate(law.parts)
    }


def place_coefficients(
    law: Coefficients, raw: Array, start: Array, information: Array, unit: Array
) -> tuple[Array, Array]:
    """The coefficients, and their log density in these coordinates.

    The data alone would put each near `start` x `unit`, with the precision `information` / `unit`^2.
    """
    entries, density = [], 0.0
    for part, own in zip(law.parts, split(raw, coordinate_shapes(law)).values(), strict=True):

        def picked(values: Array, where: np.ndarray = part.where) -> Array:
            values = jnp.broadcast_to(values, where.shape)
            return values.ravel() if where.all() else values[where]

        estimate = picked(start * unit)
        error = picked(unit * np.maximum(information, _LEAST_INFORMATION) ** -0.5)
        if type(part.law) is Horseshoe:
            scale, slab = picked(part.law.scale), None if part.law.slab is None else picked(part.law.slab)
            values, term = _horseshoe(Horseshoe(scale, slab, part.law.positive), own, estimate, error)
        elif bounds(part.law)[1] is None:
            values, term = _scaled(part.law, own[0], estimate, error, picked)
        else:
            values, term = _bounded(part.law, own[0], picked(start), picked)
        entries.append(values)
        density += term
    value = law.assemble(entries)
    return value, density + sum(part.density(value) for part in law.parts if type(part.law) is not Horseshoe)


def _bounded(law: dist.Distribution, raw: Array, start: Array, picked: Picker) -> tuple[Array, Array]:
    """By NumPyro's own bijection, from `start` if that is inside. With the log Jacobian."""
    lower, upper = bounds(law)[0], picked(bounds(law)[1])
    if lower is None:
        bijection = biject_to(constraints.less_than(upper))
        inside = jnp.where(start < upper, start, upper - 1)
    else:
        lower = picked(lower)
        bijection = biject_to(constraints.interval(lower, upper))
        inside = jnp.where((lower < start) & (start < upper), start, (lower + upper) / 2)
    free = raw + bijection.inv(inside)
    return bijection(free), bijection.log_abs_det_jacobian(free, bijection(free)).sum()


def _scaled(
    law: dist.Distribution, raw: Array, estimate: Array, error: Array, picked: Picker
) -> tuple[Array, Array]:
    """In units of a rough posterior, so non-centred where the prior is the tighter. With the log Jacobian."""
    prior_mean, prior_sd = picked(getattr(law, "loc", 0.0)), picked(getattr(law, "scale", 1.0))
    variance = 1 / (error**-2 + prior_sd**-2)
    mean, sd = variance * (estimate / error**2 + prior_mean / prior_sd**2), jnp.sqrt(variance)
    if bounds(law)[0] is None:
        return mean + sd * raw, jnp.log(sd).sum()
    lower = picked(bounds(law)[0])
    free = raw + jnp.maximum((mean - lower) / sd, 0.0)
    return lower + sd * jax.nn.softplus(free), (jnp.log(sd) + jax.nn.log_sigmoid(free)).sum()


def _horseshoe(law: Horseshoe, raw: Array, estimate: Array, error: Array) -> tuple[Array, Array]:
    """A horseshoe is scale x half-normal x Cauchy, so given the first two it is a Cauchy. With their density.

    NUTS moves that Cauchy on a scale that is logarithmic up to `error`, where the prior rules, and
    linear beyond, where the data do. The curvature is then bounded, and there is no funnel.
    """
    raw_normal, free = raw[0] + 0.3, raw[1] + estimate / error
    normal = jax.nn.softplus(raw_normal)
    normal_density = raw_normal - normal - normal**2 / 2

    width = law.scale * normal / error  # of the Cauchy, in errors
    damping = jax.lax.rsqrt(1 + width**2)
    clipped = jnp.clip(free, None if law.positive else -_LINEAR_BEYOND, _LINEAR_BEYOND)
    growth = jnp.exp(clipped)
    if law.positive:
        inner = width * damping * growth
        size, slope = jnp.log1p(inner), growth / (1 + inner)
    else:
        inner = width * damping * (growth - 1 / growth) / 2
        size, slope = jnp.arcsinh(inner), (growth + 1 / growth) * jax.lax.rsqrt(1 + inner**2)
    size += free - clipped
    cauchy_density = jnp.log(damping * slope / (1 + (size / width) ** 2))

    value = size * error
    if law.slab is not None:
        value *= jax.lax.rsqrt(1 + (value / (normal * law.slab)) ** 2)
    return value, (normal_density + cauchy_density).sum()
