"""Autoregressions whose shocks have any distribution."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jax.scipy.linalg import solve_triangular

from macrozoo.models.blocks.base import Array, Block, log_density, unexpanded
from macrozoo.models.blocks.stationary import companion

_LARGEST_UNROLLED = 4  # beyond this many variables a matrix product beats an elementwise sum


class VAR(Block):
    """impact (x_t - intercept - sum_j lags_j x_{t-j}) = shock_t: `(date, *groups, variable)`.

    Args:
        lags: The matrices `(*groups, lag, equation, variable)`.
        shocks: A distribution of independent shocks, with the shape of the result.
        intercept: A value for each equation, or for each date and equation.
        impact: An invertible matrix, `(*groups, equation, variable)`.
        start: The distribution of the first dates, `(date, *groups, variable)`, with at least as many
            dates as there are lags. By default they have the stationary distribution that their own
            shocks imply, which needs stable lags and no intercept or impact.
        loc: What is added to x, such as a trend. `start` describes x without it.
    """

    pytree_data_fields = ("lags", "shocks", "intercept", "impact", "start", "loc")

    def __init__(
        self,
        lags: Array,
        shocks: dist.Distribution,
        intercept: Array = None,
        impact: Array = None,
        start: dist.Distribution | None = None,
        loc: Array = 0.0,
    ) -> None:
        self.lags = jnp.asarray(lags)
        self.shocks, self.impact, self.start, self.loc = shocks, impact, start, loc
        self.intercept: Array = 0.0 if intercept is None else intercept
        if start is None and (intercept is not None or impact is not None):
            raise ValueError("A VAR with an intercept or an impact matrix needs `start`.")
        if self.lags.ndim < 3 or shocks.event_shape or shocks.batch_shape[-1:] != self.lags.shape[-1:]:
            raise ValueError(
                "A VAR takes lags (lag, equation, variable) and independent shocks (date, variable), "
                f"not {self.lags.shape} and {shocks.shape()}."
            )
        super().__init__(event_shape=shocks.batch_shape)
        if (start is not None and len(start.shape()) != self.event_dim) or self.presample < self.order:
            raise ValueError(
                f"A VAR with {self.order} lags needs a `start` (date, variable) of as many dates."
            )

    @property
    def order(self) -> int:
        return self.lags.shape[-3]

    @property
    def presample(self) -> int:
        """The number of dates that do not follow the equation."""
        return self.order if self.start is None else self.start.shape()[0]

    def innovations(self, value: Array) -> Array:
        """The shocks behind `value`, at the dates after the presample."""
        x, first = value - self.loc, self.presample
        errors = (x - self.intercept)[first:]
        for lag in range(1, self.order + 1):
            errors -= _times(self.lags[..., lag - 1, :, :], x[first - lag : -lag])
        return errors if self.impact is None else _times(self.impact, errors)

    def density(self, value: Array) -> Array:
        first, later = (value - self.loc)[: self.presample], self.innovations(value)
        if self.start is None:
            root = self._stationary_root()
            first_shocks = self._by_date(solve_triangular(root, self._stacked(first), lower=True))
            log_root = jnp.log(jnp.diagonal(root, axis1=-2, axis2=-1)).sum()
            return log_density(self.shocks, jnp.concatenate([first_shocks, later])).sum() - log_root
        terms = log_density(self.shocks, jnp.concatenate([jnp.zeros_like(first), later]))
        return (
            terms[self.presample :].sum()
            + len(later) * self._log_determinant()
            + log_density(self.start, first).sum()
        )

    def _log_determinant(self) -> Array:
        if self.impact is None:
            return 0.0
        impact = jnp.broadcast_to(self.impact, (*self.event_shape[1:], self.event_shape[-1]))
        return (jnp.log(jnp.abs(impact)) if impact.shape[-1] == 1 else jnp.linalg.slogdet(impact)[1]).sum()

    def draw(self, key: Array) -> Array:
        shock_key, start_key = jax.random.split(key)
        errors = self.shocks.sample(shock_key)
        if self.start is None:
            first = self._by_date(self._stationary_root() @ self._stacked(errors[: self.order]))
        else:
            first = self.start.expand(errors[: self.presample].shape).sample(start_key)
        if self.impact is not None:
            errors = _times(jnp.linalg.inv(self.impact), errors)

        def advance(recent: Array, push: Array) -> tuple[Array, Array]:
            x = push + sum(_times(self.lags[..., j, :, :], recent[j]) for j in range(self.order))
            return jnp.concatenate([x[None], recent[:-1]]), x

        pushes = (self.intercept + errors)[self.presample :]
        _, later = jax.lax.scan(advance, first[::-1][: self.order], pushes)
        return self.loc + jnp.concatenate([first, later])

    def _stationary_root(self) -> Array:
        """What turns the shocks of the first dates, oldest first, into stationary values."""
        size = self.lags.shape[-1]
        transition = companion(jnp.broadcast_to(self.lags, (*self.event_shape[1:-1], *self.lags.shape[-3:])))
        *groups, full, _ = transition.shape
        squared = jnp.einsum("...ij,...kl->...ikjl", transition, transition).reshape(
            *groups, full**2, full**2
        )
        sd = jnp.tile(self._relative_sd(), self.order)
        impulse = (np.diag(np.arange(full) < size) * sd[..., None] ** 2).reshape(*groups, -1, 1)
        covariance = jnp.linalg.solve(np.eye(full**2) - squared, impulse).reshape(*groups, full, full)
        oldest_first = np.arange(full).reshape(self.order, size)[::-1].ravel()
        return jnp.linalg.cholesky(covariance[..., oldest_first[:, None], oldest_first]) / sd[..., None, :]

    def _relative_sd(self) -> Array:
        """Of each variable's first shock, over the first variable's: (*groups, variable)."""
        law = unexpanded(getattr(self.shocks, "base", self.shocks))
        if self.event_shape[-1] == 1 or not hasattr(law, "scale"):
            return np.ones(self.event_shape[1:])
        scale = jnp.broadcast_to(law.scale, self.event_shape)[0]
        return scale / scale[..., :1]

    def _stacked(self, first: Array) -> Array:
        """The first dates (date, *groups, variable) as a column for each group."""
        return jnp.moveaxis(first, 0, -2).reshape(*self.event_shape[1:-1], -1, 1)

    def _by_date(self, stacked: Array) -> Array:
        return jnp.moveaxis(stacked.reshape(*self.event_shape[1:-1], self.order, -1), -2, 0)


def _times(matrices: Array, vectors: Array) -> Array:
    if matrices.shape[-1] > _LARGEST_UNROLLED:
        return jnp.einsum("...ij,...j->...i", matrices, vectors)
    return (matrices * vectors[..., None, :]).sum(-1)


class ARErrors(Block):
    """y_t = loc_t + e_t, where each series has e_t = sum_j lags_j e_{t-j} + shock_t: (date, series).

    Args:
        loc: The part of the series that is not error, (date, series).
        lags: Each series' coefficients, (series, lag).
        shocks: A distribution of independent shocks.
        start: The distribution of each of a series' first errors, as many as the lags. With one lag it
            may be left out, for the stationary distribution that the first shock implies.
        span: Where each series runs, (date, series): true from its first date to its last. Outside
            it a series has no error and no density.
    """

    pytree_data_fields = ("loc", "lags", "shocks", "start", "span")

    def __init__(
        self,
        loc: Array,
        lags: Array,
        shocks: dist.Distribution,
        start: dist.Distribution | None = None,
        span: np.ndarray | None = None,
    ) -> None:
        self.loc, self.lags, self.shocks, self.start = loc, jnp.asarray(lags), shocks, start
        shape = np.broadcast_shapes(jnp.shape(loc), shocks.batch_shape, (1, *self.lags.shape[:1]))
        if self.lags.ndim != 2 or len(shape) != 2:
            raise ValueError(
                f"ARErrors takes lags (series, lag), not {self.lags.shape}, and loc (date, series)."
            )
        if start is None and self.lags.shape[1] > 1:
            raise ValueError("ARErrors with more than one lag needs `start`.")
        self.span = np.ones(shape, bool) if span is None else span
        super().__init__(event_shape=shape)

    @property
    def regular(self) -> Array:
        """Where a series follows the equation."""
        return self.span & (self.span.cumsum(0) > self.lags.shape[1])

    @property
    def initial(self) -> Array:
        return self.span & ~self.regular

    def innovations(self, value: Array) -> Array:
        """The shocks behind `value`. They mean nothing outside the regular dates."""
        errors = value - self.loc
        return errors - sum(rho * jnp.roll(errors, lag, axis=0) for lag, rho in enumerate(self.lags.T, 1))

    def density(self, value: Array) -> Array:
        errors, shocks = value - self.loc, self.innovations(value)
        if self.start is None:
            shrinkage = jnp.sqrt(1 - self.lags[:, 0] ** 2)
            terms = log_density(self.shocks, jnp.where(self.initial, shrinkage * errors, shocks))
            return jnp.where(self.span, terms, 0.0).sum() + (self.initial.sum(0) * jnp.log(shrinkage)).sum()
        later = jnp.where(self.regular, log_density(self.shocks, shocks), 0.0)
        return later.sum() + jnp.where(self.initial, log_density(self.start, errors), 0.0).sum()

    def draw(self, key: Array) -> Array:
        shock_key, start_key = jax.random.split(key)
        shocks = self.shocks.expand(self.event_shape).sample(shock_key)
        if self.start is None:
            first = shocks / jnp.sqrt(1 - self.lags[:, 0] ** 2)
        else:
            first = self.start.expand(self.event_shape).sample(start_key)

        def advance(recent: Array, date: tuple[Array, Array, Array]) -> tuple[Array, Array]:
            regular, shock, otherwise = date
            error = jnp.where(regular, (self.lags.T * recent).sum(0) + shock, otherwise)
            return jnp.concatenate([error[None], recent[:-1]]), error

        none = jnp.zeros((self.lags.shape[1], self.event_shape[1]))
        return self.loc + jax.lax.scan(advance, none, (self.regular, shocks, self.initial * first))[1]
