"""Autoregressive coefficients, truncated to the stationary region."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.distributions import constraints
from numpyro.distributions.transforms import Transform, biject_to

from macrozoo.models.blocks.base import Array, Block, Shape, redraw_until
from macrozoo.models.blocks.coefficients import Coefficients, Law, Pattern, Restricted
from macrozoo.models.blocks.horseshoe import Horseshoe

_SQUARINGS = 40
_EXPLODED = 1e30
_FALLBACK_RADIUS = 0.99


class Stationary(Block):
    """A prior on lag coefficients, truncated to where the autoregression is stationary.

    `log_prob` is not renormalised. So a sampled scale of the prior is truncated jointly with the
    coefficients in a fit, whereas `sample` takes it as given. Where thousands of draws are all
    explosive, `sample` scales the last one's roots down to 0.99.

    Args:
        prior: The prior of each coefficient: a row of `problem.priors`, or a distribution. Or a block
            for them all, such as `Restricted` or `OwnAndCross`, whose shape is then taken.
        shape: (lag,) or (series, lag) for single equations; (..., lag, equation, variable) for systems.
    """

    pytree_data_fields = ("coefficients",)

    def __init__(self, prior: Law, shape: Shape | None = None) -> None:
        if not isinstance(prior, Coefficients):
            if shape is None:
                raise ValueError("Stationary needs the shape of the coefficients.")
            prior = Restricted(prior, np.ones(shape, bool))
        self.coefficients = prior
        super().__init__(event_shape=prior.event_shape)
        if self.event_dim > 2 and self.event_shape[-1] != self.event_shape[-2]:
            raise ValueError(f"Lag matrices are (..., lag, equation, variable), not {self.event_shape}.")

    @property
    def by_partial_autocorrelations(self) -> bool:
        """Whether they can map the real line onto the stationary region, so that NUTS meets no edge."""
        parts = self.coefficients.parts
        single = self.event_dim < 3 or self.event_shape[-1] == 1
        one_prior = len(parts) == 1 and bool(parts[0].where.all())
        return single and one_prior and not isinstance(parts[0].law, Horseshoe)

    @constraints.dependent_property(is_discrete=False)
    def support(self) -> constraints.Constraint:
        if self.by_partial_autocorrelations:
            return _StationaryEquations(self.event_dim)
        order, size, _ = _as_matrices(self.coefficients.fixed, self.event_dim).shape[-3:]
        unit = 0.4 / (order * size)  # NumPyro's random starts are then stable
        return Pattern(self.coefficients, unit)

    def holds(self, value: Array) -> Array:
        """Whether each autoregression is stationary, in a shape that broadcasts against `value`."""
        stable = is_stable(_as_matrices(value, self.event_dim))
        return stable[..., None] if self.event_dim < 3 else stable[..., None, None, None]

    def density(self, value: Array) -> Array:
        return jnp.where(self.holds(value).all(), self.coefficients.density(value), -jnp.inf)

    def draw(self, key: Array) -> Array:
        value = redraw_until(key, self.coefficients.draw, self.holds)
        lags = _as_matrices(value, self.event_dim)
        radius = jnp.abs(jnp.linalg.eigvals(companion(lags))).max(-1)[..., None, None, None]
        powers = np.arange(1, lags.shape[-3] + 1)[:, None, None]
        scaled = lags * (_FALLBACK_RADIUS / radius) ** powers
        return jnp.where(self.holds(value), value, scaled.reshape(value.shape))


def _as_matrices(value: Array, event_dim: int) -> Array:
    return value[..., None, None] if event_dim < 3 else value


def companion(lags: Array) -> Array:
    """The transition matrix of the stacked state, from (..., lag, equation, variable)."""
    *groups, order, size, _ = lags.shape
    top = jnp.swapaxes(lags, -3, -2).reshape(*groups, size, order * size)
    shift = np.eye((order - 1) * size, order * size)
    return jnp.concatenate([top, jnp.broadcast_to(shift, (*groups, *shift.shape))], axis=-2)


def is_stable(lags: Array) -> Array:
    """For each group, whether some power of its companion matrix has a norm below one."""

    def norms(power: Array) -> Array:
        return (power**2).sum((-2, -1))

    def undecided(state: tuple[Array, Array]) -> Array:
        power, squarings = state
        return ((norms(power) >= 1) & (norms(power) < _EXPLODED)).any() & (squarings < _SQUARINGS)

    def square(state: tuple[Array, Array]) -> tuple[Array, Array]:
        power, squarings = state
        return power @ power, squarings + 1

    return norms(jax.lax.while_loop(undecided, square, (companion(jax.lax.stop_gradient(lags)), 0))[0]) < 1


class _StationaryEquations(constraints.Constraint):
    """The coefficients of stationary single equations, in an array with `axes` axes."""

    def __init__(self, axes: int) -> None:
        self.axes = axes

    @property
    def event_dim(self) -> int:
        return self.axes

    def __call__(self, value: Array) -> Array:
        stable = is_stable(_as_matrices(jnp.asarray(value), self.axes))
        return stable.reshape(*value.shape[: value.ndim - self.axes], -1).all(-1)

    def feasible_like(self, prototype: Array) -> Array:
        return jnp.zeros_like(prototype)

    def tree_flatten(self) -> Any:
        return (), ((), {"axes": self.axes})


class _FromPartialAutocorrelations(Transform):
    """From their logits to the coefficients, by Durbin and Levinson's recursion (Jones, 1987)."""

    def __init__(self, region: _StationaryEquations) -> None:
        self.region = region

    @property
    def domain(self) -> constraints.Constraint:
        return constraints.independent(constraints.real, self.region.axes)

    @property
    def codomain(self) -> constraints.Constraint:
        return self.region

    def _lags_last(self, value: Array) -> Array:
        return _as_matrices(jnp.asarray(value), self.region.axes)[..., 0, 0]

    def __call__(self, x: Array) -> Array:
        partial = jnp.tanh(self._lags_last(x) / 2)
        lags = partial[..., :1]
        for order in range(1, partial.shape[-1]):
            last = partial[..., order : order + 1]
            lags = jnp.concatenate([lags - last * lags[..., ::-1], last], axis=-1)
        return lags.reshape(x.shape)

    def _inverse(self, y: Array) -> Array:
        lags, partial = self._lags_last(y), []
        while lags.shape[-1]:
            rest, last = lags[..., :-1], lags[..., -1:]
            partial.append(last)
            lags = (rest + last * rest[..., ::-1]) / (1 - last**2)
        return 2 * jnp.arctanh(jnp.concatenate(partial[::-1], axis=-1)).reshape(jnp.shape(y))

    def log_abs_det_jacobian(self, x: Array, y: Array, intermediates: Any = None) -> Array:
        logits = self._lags_last(x)
        order = np.arange(1, logits.shape[-1] + 1)
        log_one_less, log_one_more = (np.log(2) + jax.nn.log_sigmoid(side) for side in (-logits, logits))
        terms = (order // 2 + 1) * log_one_less + ((order - 1) // 2 + 1) * log_one_more - np.log(2)
        return terms.reshape(*x.shape[: x.ndim - self.region.axes], -1).sum(-1)

    def tree_flatten(self) -> Any:
        return (self.region,), (("region",), {})


biject_to.register(_StationaryEquations, _FromPartialAutocorrelations)
