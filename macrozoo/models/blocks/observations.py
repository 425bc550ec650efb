"""Data with missing values, and with exact zeros."""

from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.distributions import constraints

from macrozoo.models.blocks.base import Array, Shape, log_density
from macrozoo.models.blocks.tails import UnitT


def observe(name: str, law: dist.Distribution, values: np.ndarray) -> Array:
    """An observed site whose data may have missing values.

    Where the values are independent, a missing one is left out, and a stand-in is returned for it.
    Otherwise the missing ones are sampled, as the site NAME_missing, and returned in their places.

    Args:
        name: The name of the site.
        law: The distribution of all the values.
        values: The data, NaN where missing.
    """
    missing, filled = np.isnan(values), np.nan_to_num(values)
    if np.broadcast_shapes(law.shape(), missing.shape) != missing.shape:
        raise ValueError(
            f"The data of {name!r} have the shape {missing.shape}, and their distribution {law.shape()}."
        )
    if not law.event_shape:
        law = law.expand(missing.shape)
        if missing.any():
            filled = jnp.where(missing, law.support.feasible_like(filled), filled)
            law = law.mask(~missing)
    elif (gaps := missing & getattr(law, "span", True)).any():
        no_prior = dist.Normal().expand((int(gaps.sum()),)).to_event(1).mask(False)
        filled = jnp.asarray(filled).at[gaps].set(numpyro.sample(f"{name}_missing", no_prior))
    return numpyro.sample(name, law, obs=filled)


class Rounded(dist.Distribution):
    """A distribution whose values were recorded with a rounding error.

    A value that is exactly zero, or repeats the one before, can be fitted with no error at all, and
    the likelihood then grows without bound as the variance falls. So the log density is averaged over
    the rounding error, which for a normal adds `variance` to the squared shock. So it does for `UnitT`,
    which is normal given tau. Draws are not rounded.

    Args:
        base: The distribution of the true values.
        variance: That of each value's rounding error. Zero leaves `base` as it is.
    """

    support = constraints.real
    pytree_data_fields = ("base", "rounding")

    def __init__(self, base: dist.Distribution, variance: Array) -> None:
        self.base, self.rounding = base, variance
        super().__init__(np.broadcast_shapes(base.batch_shape, jnp.shape(variance)))

    @property
    def scale(self) -> Array:
        return self.base.scale

    def sample(self, key: Any, sample_shape: Shape = ()) -> Array:
        return self.base.expand(self.batch_shape).sample(key, sample_shape)

    def log_prob(self, value: Array, intermediates: Any = None) -> Array:
        if type(self.base) is dist.Normal:
            return log_density(self.base, value) - 0.5 * self.rounding / self.base.scale**2
        if type(self.base) is UnitT:
            return self.base.log_prob_of_square((value - self.base.loc) ** 2 + self.rounding)
        error = self.rounding**0.5
        return (self.base.log_prob(value - error) + self.base.log_prob(value + error)) / 2
