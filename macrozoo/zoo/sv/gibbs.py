"""Gibbs sampler of the univariate stochastic-volatility model."""

import numpy as np

from macrozoo.inference.gibbs.tails import volatility_block
from macrozoo.inference.sampler import Block, Sampler, State
from macrozoo.zoo.sv.prepare import Problem, volatility


class Gibbs(Sampler):
    problem: Problem
    stats = ("path_acceptance",)

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.block = volatility_block(volatility(problem), (), moves=4)
        self.dims = {name: dims for name, dims in self.dims.items() if name not in self.block.fixed}

    def observe(self, y: np.ndarray) -> None:
        self.squares = y[:, 0] ** 2 + self.problem.data.rounding

    def start(self, rng: np.random.Generator) -> State:
        state: State = {}
        self.block.start(state, self.problem.data.guess, rng)
        return state

    def blocks(self) -> list[Block]:
        return [self.volatility]

    def volatility(self, state: State, rng: np.random.Generator) -> None:
        self.block.update(state, self.squares, rng)
