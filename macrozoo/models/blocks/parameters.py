"""A row of a model's table of priors as a NumPyro distribution."""

import math
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.distributions import constraints

from macrozoo.errors import InputError, unknown
from macrozoo.models import scipy_priors
from macrozoo.models.blocks.base import Array, Shape, bounds, redraw_until
from macrozoo.models.blocks.horseshoe import Horseshoe
from macrozoo.models.priors import HORSESHOES, Prior

_GLOBAL_START = 0.1


def parameter(name: str, prior: Prior | Mapping[str, Prior], shape: Shape = ()) -> Array:
    """Sample a parameter whose prior `--prior` can swap.

    Args:
        name: The name of the site.
        prior: Its prior, or the table `problem.priors`, in which `name` is looked up.
        shape: Its shape. The entries are independent, but share a horseshoe's global scale.
    """
    if isinstance(prior, Mapping):
        if name not in prior:
            raise unknown("row of PRIORS:", name, prior)
        prior = prior[name]
    return numpyro.sample(name, distribution(prior, name).expand(tuple(shape)))


def distribution(prior: Prior | dist.Distribution, name: str = "", groups: Shape = ()) -> dist.Distribution:
    """The distribution of a prior, truncated to its range. A distribution is returned as it is.

    Args:
        prior: A row of `problem.priors`.
        name: A horseshoe samples its global scale here, as the site NAME_global. By default, the prior's.
        groups: The shape of that scale, where groups of coefficients each have their own.
    """
    if not isinstance(prior, Prior):
        return prior
    if prior.family in HORSESHOES:
        return _horseshoe(prior, name or prior.name, groups)
    if prior.support == prior.natural_support:
        return family(prior)
    return Truncated(family(prior), *prior.support, scipy_priors.log_mass(prior), prior)


def family(prior: Prior) -> dist.Distribution:
    """The distribution of `prior` before truncation."""
    if prior.family == "Beta":
        lower, upper = prior.natural_support
        stretch = dist.transforms.AffineTransform(lower, upper - lower, constraints.unit_interval)
        return dist.TransformedDistribution(dist.Beta(*prior.args), stretch)
    if prior.family.startswith("Root"):
        square = getattr(dist, prior.family.removeprefix("Root"))(*prior.args)
        return dist.TransformedDistribution(square, dist.transforms.PowerTransform(0.5))
    return getattr(dist, prior.family)(*prior.args)


def _horseshoe(prior: Prior, name: str, groups: Shape) -> Horseshoe:
    if prior.support not in ((-math.inf, math.inf), (0, math.inf)):
        raise InputError(f"Prior {prior.name}: a horseshoe can be truncated at zero only.")
    spread, *slab = prior.args
    law = dist.HalfCauchy(spread).expand(groups)
    scale = numpyro.sample(f"{name}_global", law, infer={"start": _GLOBAL_START})
    return Horseshoe(scale, *slab, positive=prior.lower == 0)  # type: ignore[misc]


def interval(lower: float, upper: float) -> constraints.Constraint:
    if math.isfinite(lower):
        return constraints.interval(lower, upper) if math.isfinite(upper) else constraints.greater_than(lower)
    return constraints.less_than(upper) if math.isfinite(upper) else constraints.real


class Truncated(dist.Distribution):
    """`base` between two fixed bounds, where it has `log_mass`. Draws are by the quantiles of `prior`, or
    without one by rejection."""

    pytree_data_fields = ("base", "log_mass")
    pytree_aux_fields = ("lower", "upper", "prior")

    def __init__(
        self, base: dist.Distribution, lower: float, upper: float, log_mass: Array, prior: Prior | None = None
    ) -> None:
        self.base, self.lower, self.upper, self.log_mass, self.prior = base, lower, upper, log_mass, prior
        super().__init__(base.batch_shape)

    @constraints.dependent_property(is_discrete=False, event_dim=0)
    def support(self) -> constraints.Constraint:
        return interval(self.lower, self.upper)

    def sample(self, key: Any, sample_shape: Shape = ()) -> Array:
        if self.prior is None:
            return redraw_until(key, lambda key: self.base.sample(key, sample_shape), self.support)
        prior, shares = self.prior, jax.random.uniform(key, self.shape(sample_shape), np.float32)
        inside = np.nextafter(np.array(prior.support, np.float32), np.array([np.inf, -np.inf], np.float32))

        def quantiles(shares: np.ndarray) -> np.ndarray:
            """In float32, since a callback's thread does not see a precision that a context has set."""
            return np.asarray(
                scipy_priors.quantile(prior, np.asarray(shares, float)).clip(*inside), np.float32
            )

        return jax.pure_callback(quantiles, shares, shares, vmap_method="expand_dims").astype(float)

    def log_prob(self, value: Array, intermediates: Any = None) -> Array:
        return jnp.where(self.support(value), self.base.log_prob(value) - self.log_mass, -jnp.inf)


def above_zero(law: dist.Distribution) -> dist.Distribution:
    """`law`, truncated to positive values."""
    if type(law) is Horseshoe:
        return Horseshoe(law.scale, law.slab, positive=True)
    lower, upper = bounds(law)
    if lower is not None and np.all(np.asarray(lower) >= 0):
        return law
    base = law.base if isinstance(law, Truncated) else law
    mass = (1.0 if upper is None else base.cdf(upper)) - base.cdf(0.0)
    return Truncated(base, 0.0, math.inf if upper is None else float(upper), jnp.log(mass))
