"""Gaussian paths of the first order, for log variances and trends."""

import copy
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from numpyro.distributions import constraints

from macrozoo.models.blocks.base import LOG_ROOT_2PI, Array, Block, Shape


class Path(Block):
    """x_t = mu + phi (x_{t-1} - mu) + sigma_t u_t, from x_1 ~ N(mu, start_sd^2)."""

    pytree_data_fields = ("mu", "phi", "sigma", "start_sd")
    pytree_aux_fields = ("heteroskedastic",)

    def __init__(self, mu: Array, phi: Array, sigma: Array, dates: int | None) -> None:
        self.mu, self.phi, self.sigma = mu, phi, jnp.asarray(sigma, float)
        self.heteroskedastic = dates is None
        if dates is None and not self.sigma.ndim:
            raise ValueError(f"{type(self).__name__} needs `dates`, or a sigma for each date.")
        self.start_sd = self.sigma[0] if self.heteroskedastic else self.sigma
        paths = np.broadcast_shapes(*map(jnp.shape, (mu, phi, self.start_sd)))
        super().__init__(event_shape=(len(self.sigma) if dates is None else dates, *paths))

    @property
    def step_sd(self) -> Array:
        """The standard deviations of the shocks after the first date."""
        if not self.heteroskedastic:
            return self.sigma
        absent = tuple(range(1, 1 + self.event_dim - self.sigma.ndim))
        return jnp.expand_dims(self.sigma[1:], absent)

    def draw(self, key: Array) -> Array:
        noise = jax.random.normal(key, self.event_shape)
        first = self.start_sd * noise[0]

        def advance(last: Array, shock: Array) -> tuple[Array, Array]:
            gap = self.phi * last + shock
            return gap, gap

        later = jax.lax.scan(advance, first, self.step_sd * noise[1:])[1]
        return self.mu + jnp.concatenate([first[None], later])

    def density(self, value: Array) -> Array:
        return self.density_by_path(value).sum()

    def density_by_path(self, value: Array) -> Array:
        gap = value - self.mu
        shocks = gap[1:] - self.phi * gap[:-1]
        if self.heteroskedastic:
            later = (0.5 * (shocks / self.step_sd) ** 2 + jnp.log(self.step_sd)).sum(0)
        else:
            later = 0.5 * (shocks**2).sum(0) / self.sigma**2 + len(shocks) * jnp.log(self.sigma)
        first = 0.5 * (gap[0] / self.start_sd) ** 2 + jnp.log(self.start_sd)
        return -(first + later + len(gap) * LOG_ROOT_2PI)

    def expand(self, batch_shape: Any) -> dist.Distribution:
        """In a plate there is a path for each member, and the plate's axes come before the dates."""
        if not batch_shape or type(self) not in (AR1, RandomWalk):  # a subclass may have another density
            return super().expand(batch_shape)
        dates, *paths = self.event_shape
        widened = copy.copy(self)
        widened._event_shape = (dates, *np.broadcast_shapes(tuple(batch_shape), tuple(paths)))
        return InPlate(widened)


class AR1(Path):
    """x_t = mu + phi (x_{t-1} - mu) + sigma u_t, from its stationary distribution: `(date, *paths)`.

    Args:
        mu: The mean. Like `phi` and `sigma`, a number or an array with a value for each path.
        phi: The persistence, between -1 and 1.
        sigma: The standard deviation of the shocks.
        dates: The length. Leave it out if the first axis of `sigma` runs over the dates.
    """

    def __init__(self, mu: Array, phi: Array, sigma: Array, dates: int | None = None) -> None:
        super().__init__(mu, phi, sigma, dates)
        self.start_sd = self.start_sd / jnp.sqrt(1 - phi**2)


class RandomWalk(Path):
    """x_t = x_{t-1} + sigma u_t, from x_1 ~ N(mu, start_sd^2): `(date, *paths)`.

    Args:
        mu: The mean of the first value. Like `sigma`, a number or an array with a value for each path.
        sigma: The standard deviation of the steps.
        dates: The length. Leave it out if the first axis of `sigma` runs over the dates.
        start_sd: The standard deviation of the first value. By default, that of a step.
    """

    def __init__(self, mu: Array, sigma: Array, dates: int | None = None, start_sd: Array = None) -> None:
        super().__init__(mu, 1.0, sigma, dates)
        if start_sd is not None:
            self.start_sd = start_sd


class InPlate(dist.Distribution):
    """Paths laid out as NumPyro's plates require: (*members, date)."""

    support = constraints.real_vector
    pytree_data_fields = ("paths",)

    def __init__(self, paths: Path) -> None:
        self.paths = paths
        super().__init__(paths.event_shape[1:], paths.event_shape[:1])

    def sample(self, key: Any, sample_shape: Shape = ()) -> Array:
        return jnp.moveaxis(self.paths.sample(key, sample_shape), len(sample_shape), -1)

    def log_prob(self, value: Array, intermediates: Any = None) -> Array:
        if jnp.ndim(value) > self.paths.event_dim:
            return jax.vmap(self.log_prob)(value)
        return self.paths.density_by_path(jnp.moveaxis(value, -1, 0))

    def expand(self, batch_shape: Any) -> dist.Distribution:
        return self.paths.expand(batch_shape)
