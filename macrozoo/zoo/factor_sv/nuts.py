"""What NUTS is told of the factor stochastic-volatility model."""

from functools import partial

import jax.numpy as jnp
import numpy as np

from macrozoo.inference.nuts.geometry import Array, Geometry, Hint, Integral, Point, Values, volatility_hints
from macrozoo.inference.nuts.static_factors import log_integral
from macrozoo.inference.tails import log_variance
from macrozoo.zoo.factor_sv.prepare import Inputs, Problem


def geometry(problem: Problem) -> Geometry:
    data = problem.data
    hints = {
        **volatility_hints("", data.guess, 0.5, data.noise),
        **volatility_hints("factor_", data.factor_guess, data.factor_information),
        "loadings": Hint(data.loadings, data.information, _per_factor_size),
    }
    integral = Integral(("factors",), ("y",), partial(_log_likelihood, data))
    return Geometry(hints, integral=integral)


def _per_factor_size(values: Values) -> Array:
    """The data pin down the loadings times the factor's typical size, so NUTS moves that product."""
    return jnp.exp(-values["factor_log_vol"].mean(0) / 2)


def _log_likelihood(data: Inputs, point: Point) -> Array:
    seen, sites = ~np.isnan(data.y), point.outputs()
    h, g = log_variance(sites), log_variance(sites, "factor_")
    weights = seen * jnp.exp(-h)
    integral = log_integral(point["y"], point["loadings"], weights, g)
    return integral - 0.5 * (seen * h + data.rounding * weights).sum()
