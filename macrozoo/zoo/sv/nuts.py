"""What NUTS is told of the univariate stochastic-volatility model."""

from macrozoo.inference.nuts.geometry import Geometry, Hint, volatility_hints
from macrozoo.zoo.sv.prepare import Problem


def geometry(problem: Problem) -> Geometry:
    data = problem.data
    hints = volatility_hints("", data.guess, information=0.5)
    return Geometry(hints | {"beta": Hint(data.beta, data.information)})
