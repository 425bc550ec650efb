"""The horseshoe (Carvalho, Polson and Scott, 2010) and its regularised form (Piironen and Vehtari, 2017)."""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jax.scipy.special import logsumexp
from numpyro.distributions import constraints

from macrozoo.models.blocks.base import LOG_ROOT_2PI, Array, Shape

_NODES = np.linspace(0, 1, 128)  # of the trapezoid rule over the log of the local scale
_BELOW, _ABOVE = 3.0, 15.0  # how far the rule reaches beyond the scales that matter
_NEAR_POLE = 1e-15


class Horseshoe(dist.Distribution):
    """N(0, (scale x local)^2), where each coefficient has its own local ~ HalfCauchy(1).

    Args:
        scale: The global scale. The usual horseshoe samples it from a half-Cauchy.
        slab: If given, 1 / slab^2 is added to each precision, which bounds the variance.
        positive: Whether the coefficients are truncated to be above zero.
    """

    pytree_data_fields = ("scale", "slab")
    pytree_aux_fields = ("positive",)

    def __init__(self, scale: Array = 1.0, slab: Array = None, positive: bool = False) -> None:
        self.scale, self.slab, self.positive = scale, slab, positive
        super().__init__(np.broadcast_shapes(jnp.shape(scale), () if slab is None else jnp.shape(slab)))

    @constraints.dependent_property(is_discrete=False, event_dim=0)
    def support(self) -> constraints.Constraint:
        return constraints.positive if self.positive else constraints.real

    def sample(self, key: Any, sample_shape: Shape = ()) -> Array:
        local_key, normal_key = jax.random.split(key)
        shape = self.shape(sample_shape)
        log_sd = self._log_sd(jnp.log(jnp.abs(jax.random.cauchy(local_key, shape))))
        value = jnp.exp(log_sd) * jax.random.normal(normal_key, shape)
        return jnp.abs(value) if self.positive else value

    def log_prob(self, value: Array, intermediates: Any = None) -> Array:
        log_size = jnp.log(jnp.maximum(jnp.abs(value), _NEAR_POLE * self.scale))
        log_local, spacing = jax.lax.stop_gradient(self._nodes(log_size))
        log_sd = self._log_sd(log_local)
        normal = -0.5 * jnp.exp(2 * (log_size - log_sd)) - log_sd - LOG_ROOT_2PI
        half_cauchy = math.log(2 / math.pi) - jnp.logaddexp(log_local, -log_local)
        density = logsumexp(normal + half_cauchy, axis=0) + jnp.log(spacing)
        return jnp.where(value > 0, density + math.log(2), -jnp.inf) if self.positive else density

    def _log_sd(self, log_local: Array) -> Array:
        log_sd = jnp.log(self.scale) + log_local
        return log_sd if self.slab is None else -0.5 * jnp.logaddexp(-2 * log_sd, -2 * jnp.log(self.slab))

    def _nodes(self, log_size: Array) -> tuple[Array, Array]:
        own = log_size - jnp.log(self.scale)
        slab = own if self.slab is None else jnp.log(self.slab / self.scale)
        lowest = jnp.minimum(own, slab) - _BELOW
        width = jnp.maximum(jnp.maximum(own, slab), 0.0) + _ABOVE - lowest
        return lowest + jnp.tensordot(_NODES, width, 0), width / (len(_NODES) - 1)
