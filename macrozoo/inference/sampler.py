"""What the chain runner needs from a sampler or an estimator."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from macrozoo.models.spec import Arrays, Dims, Problem

State = dict[str, np.ndarray]
Block = Callable[[State, np.random.Generator], None]


class Sampler:
    """A Markov transition, made of blocks that each update part of the state in place.

    Everything that carries over from one sweep to the next, tuning included, lives in the state, as
    arrays of finite numbers. That is what lets a chain stop and go on with the same draws. The
    runner keeps two entries of its own there: `sweep`, the number done, and `warmup`.
    """

    stats: tuple[str, ...] = ()  # scalars in the state that are stored beside each draw

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.dims: Dims = problem.dims
        self.observe(problem.y)

    def observe(self, y: np.ndarray) -> None:
        """Take new data with the same missing values, keeping the priors. Geweke's test needs it."""
        self.y = np.array(y, order="C")

    def start(self, rng: np.random.Generator) -> State:
        """A starting state. Chains should start apart."""
        raise NotImplementedError

    def blocks(self) -> Sequence[Block]:
        """The methods that make one sweep, in order. Errors quote their names."""
        raise NotImplementedError

    def draw(self, state: State) -> Arrays:
        """The parameters to keep."""
        return {name: state[name] for name in self.dims if name in state}


def tuning_gain(state: State) -> float:
    """The step of a stochastic approximation that tunes a proposal. Zero once warm-up is over."""
    return float(state["sweep"] + 10) ** -0.7 if state["sweep"] < state["warmup"] else 0.0


@dataclass
class Estimate:
    """What `estimate(problem, replications, rng)` of a point estimator returns."""

    point: Arrays
    replicates: Arrays | None = None  # the same names with a leading axis, for bands
    converged: bool = True
    message: str = ""
