"""What NUTS is told of the factor stochastic-volatility model."""

from functools import partial

import numpy as np

from macrozoo.inference.nuts import static_factors
from macrozoo.inference.nuts.geometry import Array, Geometry, Integral, Point
from macrozoo.zoo.factor_sv.prepare import Inputs, Problem


def geometry(problem: Problem) -> Geometry:
    data = problem.data
    integral = Integral(("factors",), ("y",), partial(_log_likelihood, data))
    return Geometry(static_factors.hints(data), integral=integral)


def _log_likelihood(data: Inputs, point: Point) -> Array:
    return static_factors.log_likelihood(point, point["y"], ~np.isnan(data.y), data.rounding)
