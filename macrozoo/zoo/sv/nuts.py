"""What NUTS is told of the univariate stochastic-volatility model."""

from macrozoo.inference.nuts.geometry import Geometry, volatility_hints
from macrozoo.zoo.sv.prepare import Problem


def geometry(problem: Problem) -> Geometry:
    return Geometry(volatility_hints("", problem.data.guess, information=0.5))
