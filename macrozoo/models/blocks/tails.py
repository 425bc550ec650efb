"""Fat tails: shock = sd sqrt(tau) z, with z ~ N(0, 1) and tau ~ InverseGamma(nu / 2, (nu - 2) / 2).

tau has the mean one, so the shock is a Student t whose standard deviation is still sd.
"""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jax.scipy.special import gammaln
from numpyro.distributions import constraints

from macrozoo.models.blocks.base import Array, Block, Shape


class UnitT(dist.Distribution):
    """loc + scale x (a Student t of unit variance): the shock with tau integrated out.

    Args:
        nu: The degrees of freedom, above two.
        loc: The mean.
        scale: The standard deviation.
    """

    support = constraints.real
    pytree_data_fields = ("nu", "loc", "scale")

    def __init__(self, nu: Array, loc: Array = 0.0, scale: Array = 1.0) -> None:
        self.nu, self.loc, self.scale = nu, loc, scale
        super().__init__(np.broadcast_shapes(*map(jnp.shape, (nu, loc, scale))))

    def sample(self, key: Any, sample_shape: Shape = ()) -> Array:
        standard = jax.random.t(key, self.nu, self.shape(sample_shape))
        return self.loc + self.scale * jnp.sqrt(1 - 2 / self.nu) * standard

    def log_prob(self, value: Array, intermediates: Any = None) -> Array:
        return self.log_prob_of_square((value - self.loc) ** 2)

    def log_prob_of_square(self, square: Array) -> Array:
        """The log density at a value whose squared distance from `loc` is `square`."""
        nu = self.nu
        constant = gammaln((nu + 1) / 2) - gammaln(nu / 2) - 0.5 * jnp.log(math.pi * (nu - 2))
        return constant - jnp.log(self.scale) - (nu + 1) / 2 * jnp.log1p(square / self.scale**2 / (nu - 2))


class LogTau(Block):
    """log tau, independent from date to date: `(date, *paths)`. Add it to a log variance.

    The shocks stay normal given tau, so states can still be placed or integrated out. Several shocks that
    share one tau are a multivariate t.

    Args:
        nu: The degrees of freedom, above two: a number, or an array with a value for each path.
        dates: The length.
    """

    pytree_data_fields = ("nu",)

    def __init__(self, nu: Array, dates: int) -> None:
        self.nu = nu
        super().__init__(event_shape=(dates, *jnp.shape(nu)))

    def draw(self, key: Array) -> Array:
        return jnp.log(self.nu / 2 - 1) - jax.random.loggamma(key, self.nu / 2, self.event_shape)

    def density(self, value: Array) -> Array:
        shape, scale = self.nu / 2, self.nu / 2 - 1
        constant = len(value) * (shape * jnp.log(scale) - gammaln(shape))
        return (constant - shape * value.sum(0) - scale * jnp.exp(-value).sum(0)).sum()
