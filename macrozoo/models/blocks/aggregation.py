"""Quarterly series among monthly ones."""

import jax.numpy as jnp
import numpy as np

from macrozoo.models.blocks.base import Array, Block
from macrozoo.models.blocks.months import FIRST_MONTH, MONTHS


class Quarterly(Block):
    """Monthly series x, of which some are seen only as y_t = sum_k weights_k x_{t-k}: (date, series).

    The result has y_t at each of the `ends`, and x_t two months before, in the place of the one month that
    y_t and the others imply. Elsewhere it has x. So it maps one to one to x, and has a density.

    Args:
        monthly: The distribution of x, such as `ARErrors`.
        weights: Each series' weights on the last five months, latest first, (series, 5).
        ends: Where a quarter is seen, (date, series). All the months that it weights must be in the sample.
    """

    pytree_data_fields = ("monthly", "weights", "ends")

    def __init__(self, monthly: Block, weights: np.ndarray, ends: np.ndarray) -> None:
        self.monthly, self.weights, self.ends = monthly, weights, ends
        if ends.shape != monthly.event_shape or weights.shape != (ends.shape[1], MONTHS):
            raise ValueError(
                f"Quarterly takes weights (series, {MONTHS}) and ends {monthly.event_shape}, "
                f"not {weights.shape} and {ends.shape}."
            )
        super().__init__(event_shape=monthly.event_shape)

    @property
    def span(self) -> Array:
        return getattr(self.monthly, "span", True)

    def density(self, value: Array) -> Array:
        divisor = jnp.where(self.ends, self.weights[:, FIRST_MONTH], 1.0)
        others = jnp.where(self.ends, jnp.roll(value, FIRST_MONTH, axis=0), value)
        others = self._with_first_months(others, jnp.zeros_like(others))
        x = self._with_first_months(others, (value - self._sums(others)) / divisor)
        return self.monthly.log_prob(x) - jnp.log(divisor).sum()

    def draw(self, key: Array) -> Array:
        x = self.monthly.sample(key)
        return jnp.where(self.ends, self._sums(x), self._with_first_months(x, x))

    def _sums(self, x: Array) -> Array:
        return sum(weight * jnp.roll(x, lag, axis=0) for lag, weight in enumerate(self.weights.T))

    def _with_first_months(self, x: Array, at_ends: Array) -> Array:
        """x, where the first month of each quarter that is seen takes what `at_ends` has at its last."""
        firsts = jnp.roll(self.ends, -FIRST_MONTH, axis=0)
        return jnp.where(firsts, jnp.roll(at_ends, -FIRST_MONTH, axis=0), x)
