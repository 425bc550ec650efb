"""What the blocks have in common."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpyro.distributions as dist
from numpyro.distributions import constraints

Array = Any  # of NumPy or of JAX, or a number
Shape = tuple[int, ...]
LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)
_TRIES = 2000


class Block(dist.Distribution):
    """A distribution whose event is one whole array. A subclass writes `draw` and `density` for one."""

    @constraints.dependent_property(is_discrete=False)
    def support(self) -> constraints.Constraint:
        return constraints.independent(constraints.real, self.event_dim)

    def draw(self, key: Array) -> Array:
        raise NotImplementedError

    def density(self, value: Array) -> Array:
        raise NotImplementedError

    def sample(self, key: Any, sample_shape: Shape = ()) -> Array:
        if not sample_shape:
            return self.draw(key)
        keys = jax.random.split(key, math.prod(sample_shape))
        return jax.vmap(self.draw)(keys).reshape(self.shape(sample_shape))

    def log_prob(self, value: Array, intermediates: Any = None) -> Array:
        value = jnp.asarray(value)
        leading = value.shape[: value.ndim - self.event_dim]
        if value.shape[len(leading) :] != self.event_shape:
            raise ValueError(f"{type(self).__name__} has the shape {self.event_shape}, not {value.shape}.")
        if not leading:
            return self.density(value)
        events = value.reshape(math.prod(leading), *self.event_shape)
        return jax.vmap(self.density)(events).reshape(leading)


def log_density(law: dist.Distribution, value: Array) -> Array:
    """`law.log_prob(value)`. A normal is written so that the compiler cancels the log of an exp."""
    if type(law) is dist.Normal:
        return -0.5 * ((value - law.loc) / law.scale) ** 2 - jnp.log(law.scale) - LOG_ROOT_2PI
    return law.log_prob(value)


def unexpanded(law: dist.Distribution) -> dist.Distribution:
    """The distribution inside any `expand` and `to_event`."""
    while type(law) in (dist.ExpandedDistribution, dist.Independent):
        law = law.base_dist
    return law


def bounds(law: dist.Distribution) -> tuple[Array | None, Array | None]:
    """The ends of a scalar distribution's support, None where it has none."""
    return getattr(law.support, "lower_bound", None), getattr(law.support, "upper_bound", None)


def is_bounded(law: dist.Distribution) -> bool:
    return any(bound is not None for bound in bounds(law))


def redraw_until(key: Array, draw: Callable[[Array], Array], accepted: Callable[[Array], Array]) -> Array:
    """Rejection sampling, of each part that `accepted` refuses. After many tries the last draw stands."""

    def unfinished(state: tuple[Array, Array]) -> Array:
        tries, value = state
        return (tries < _TRIES) & ~accepted(value).all()

    def again(state: tuple[Array, Array]) -> tuple[Array, Array]:
        tries, value = state
        return tries + 1, jnp.where(accepted(value), value, draw(jax.random.fold_in(key, tries)))

    return jax.lax.while_loop(unfinished, again, (1, draw(jax.random.fold_in(key, 0))))[1]
