"""Arrays of coefficients in which some entries are fixed, and others have priors of their own."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from numpyro.distributions import constraints
from numpyro.distributions.transforms import Transform, biject_to

from macrozoo.models.blocks.base import Array, Block, Shape, is_bounded, log_density, unexpanded
from macrozoo.models.blocks.parameters import above_zero, distribution
from macrozoo.models.priors import Prior

Law: TypeAlias = Prior | dist.Distribution


class Part(NamedTuple):
    """Entries that are independent draws from one scalar distribution."""

    where: np.ndarray
    law: dist.Distribution

    def density(self, value: Array) -> Array:
        if not np.all(self.where):
            value = jnp.where(self.where, value, self.law.support.feasible_like(value))
        density = log_density(self.law, value)
        if is_bounded(self.law):
            density = jnp.where(self.law.support(value), density, -jnp.inf)
        return jnp.where(self.where, density, 0.0).sum()


class Coefficients(Block):
    """An array whose `parts` are drawn. Its other entries are those of `fixed`."""

    pytree_data_fields = ("parts", "fixed")

    def __init__(self, parts: Sequence[Part], fixed: Array, shape: Shape) -> None:
        self.parts = [
            Part(np.broadcast_to(where, shape), unexpanded(law)) for where, law in parts if np.any(where)
        ]
        if joint := [type(law).__name__ for _, law in self.parts if law.event_shape]:
            raise ValueError(
                f"{type(self).__name__} takes a distribution of single entries, which {joint[0]} is not."
            )
        self.fixed = np.broadcast_to(np.asarray(fixed, float), shape)
        super().__init__(event_shape=shape)

    @constraints.dependent_property(is_discrete=False)
    def support(self) -> constraints.Constraint:
        return Pattern(self)

    @property
    def drawn(self) -> np.ndarray:
        """Where an entry belongs to some part."""
        return sum((part.where for part in self.parts), np.zeros(self.event_shape, bool))

    def assemble(self, entries: Sequence[Array]) -> Array:
        """The array, from a vector of values for each part."""
        value = jnp.asarray(self.fixed)
        for part, own in zip(self.parts, entries, strict=True):
            value = own.reshape(value.shape) if part.where.all() else value.at[part.where].set(own)
        return value

    def draw(self, key: Array) -> Array:
        value = jnp.asarray(self.fixed)
        for index, (where, law) in enumerate(self.parts):
            value = jnp.where(
                where, law.expand(self.event_shape).sample(jax.random.fold_in(key, index)), value
            )
        return value

    def density(self, value: Array) -> Array:
        total = sum(part.density(value) for part in self.parts)
        return jnp.where(self.keeps_fixed(value), total, -jnp.inf)

    def keeps_fixed(self, value: Array) -> Array:
        return (self.drawn | (value == self.fixed)).all(tuple(range(-self.event_dim, 0)))


class Restricted(Coefficients):
    """Loadings or other coefficients under restrictions of zero and of sign.

    Args:
        prior: The prior of each free entry: a row of `problem.priors`, or a distribution.
        free: True where an entry is drawn. It gives the array its shape.
        positive: True where a free entry is truncated to be above zero.
        fixed: The values of the entries that are not free.
    """

    def __init__(self, prior: Law, free: np.ndarray, positive: Any = False, fixed: Any = 0.0) -> None:
        free, positive = np.asarray(free, bool), np.asarray(positive, bool)
        parts = []
        if free.any():
            law = unexpanded(distribution(prior))
            parts.append(Part(free & ~positive, law))
            if (free & positive).any():
                parts.append(Part(free & positive, above_zero(law)))
        super().__init__(parts, fixed, free.shape)


class OwnAndCross(Coefficients):
    """Square matrices whose diagonals have one prior, and whose other entries another.

    Args:
        own: The prior of the diagonal: a row of `problem.priors`, or a distribution.
        cross: That of the other entries. None fixes them at zero.
        shape: (..., equation, variable).
        positive: Whether the diagonal is truncated to be above zero.
    """

    def __init__(self, own: Law, cross: Law | None, shape: Shape, positive: bool = False) -> None:
        diagonal, law = np.eye(shape[-1], dtype=bool), unexpanded(distribution(own))
        parts = [Part(diagonal, above_zero(law) if positive else law)]
        if cross is not None:
            parts.append(Part(~diagonal, distribution(cross)))
        super().__init__(parts, 0.0, tuple(shape))


class Pattern(constraints.Constraint):
    """The values that some `Coefficients` can take. A unit step of NumPyro's own NUTS moves one by `unit`."""

    def __init__(self, coefficients: Coefficients, unit: float = 1.0) -> None:
        self.coefficients, self.unit = coefficients, unit

    @property
    def event_dim(self) -> int:
        return self.coefficients.event_dim

    def __call__(self, value: Array) -> Array:
        axes, inside = tuple(range(-self.event_dim, 0)), self.coefficients.keeps_fixed(value)
        for where, law in self.coefficients.parts:
            inside &= (~where | law.support(value)).all(axes)
        return inside

    def feasible_like(self, prototype: Array) -> Array:
        bijection = biject_to(self)
        return bijection(jnp.zeros(bijection.inverse_shape(jnp.shape(prototype))))

    def tree_flatten(self) -> Any:
        return (self.coefficients,), (("coefficients",), {"unit": self.unit})


class _FromFreeEntries(Transform):
    """From a vector of unconstrained numbers, one for each free entry, to a `Pattern`."""

    domain = constraints.real_vector

    def __init__(self, pattern: Pattern) -> None:
        self.pattern = pattern

    @property
    def codomain(self) -> Pattern:
        return self.pattern

    def _parts(self) -> list[tuple[np.ndarray, Transform, float]]:
        """Each part's place, its own bijection, and the size of a step."""
        return [
            (where, biject_to(law.support), 1.0 if is_bounded(law) else self.pattern.unit)
            for where, law in self.pattern.coefficients.parts
        ]

    def _free(self) -> np.ndarray:
        return self.pattern.coefficients.drawn

    def _spread(self, x: Array) -> Array:
        return jnp.zeros(self.forward_shape(x.shape)).at[..., self._free()].set(x)

    def __call__(self, x: Array) -> Array:
        spread = self._spread(x)
        value = jnp.broadcast_to(self.pattern.coefficients.fixed, spread.shape)
        for where, bijection, unit in self._parts():
            value = jnp.where(where, bijection(unit * spread), value)
        return value

    def _inverse(self, y: Array) -> Array:
        spread = jnp.zeros(jnp.shape(y))
        for where, bijection, unit in self._parts():
            spread = jnp.where(where, bijection.inv(y) / unit, spread)
        return spread[..., self._free()]

    def log_abs_det_jacobian(self, x: Array, y: Array, intermediates: Any = None) -> Array:
        spread = self._spread(x)
        slopes = jnp.zeros(spread.shape)
        for where, bijection, unit in self._parts():
            own = bijection.log_abs_det_jacobian(unit * spread, bijection(unit * spread))
            slopes = jnp.where(where, own + np.log(unit), slopes)
        return slopes.sum(tuple(range(-self.pattern.event_dim, 0)))

    def forward_shape(self, shape: Shape) -> Shape:
        return (*shape[:-1], *self._free().shape)

    def inverse_shape(self, shape: Shape) -> Shape:
        return (*shape[: len(shape) - self.pattern.event_dim], int(self._free().sum()))

    def tree_flatten(self) -> Any:
        return (self.pattern,), (("pattern",), {})


biject_to.register(Pattern, _FromFreeEntries)
