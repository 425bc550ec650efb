"""Gibbs sampler of the factor stochastic-volatility model."""

import numpy as np

from macrozoo.inference.gibbs.factor_volatility import FactorVolatility
from macrozoo.inference.sampler import Block, Sampler, State
from macrozoo.zoo.factor_sv.prepare import Problem, volatilities


class Gibbs(Sampler):
    problem: Problem
    stats = ("path_acceptance", "factor_path_acceptance")

    def __init__(self, problem: Problem) -> None:
        data = problem.data
        self.block = FactorVolatility(
            *volatilities(problem), problem.priors["loadings"], data.free, ~np.isnan(data.y), data.rounding
        )
        super().__init__(problem)
        self.dims = {name: dims for name, dims in self.dims.items() if name not in self.block.fixed}

    def observe(self, y: np.ndarray) -> None:
        self.block.y = np.nan_to_num(y.T).copy()

    def start(self, rng: np.random.Generator) -> State:
        data = self.problem.data
        return self.block.start(data, np.nanstd(data.y, axis=0), rng)

    def blocks(self) -> list[Block]:
        return self.block.blocks()
