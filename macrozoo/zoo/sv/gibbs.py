"""Gibbs sampler of the univariate stochastic-volatility model."""

import numpy as np

from macrozoo.inference.gibbs.gaussian import draw_regression
from macrozoo.inference.gibbs.shrinkage import ScaleMixture
from macrozoo.inference.gibbs.tails import volatility_block
from macrozoo.inference.sampler import Block, Sampler, State
from macrozoo.zoo.sv.gibbs_leverage import Leverage
from macrozoo.zoo.sv.prepare import Problem, volatility


class Gibbs(Sampler):
    problem: Problem
    stats = ("path_acceptance",)

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.block = volatility_block(volatility(problem), (), carried=0.5)
        self.leverage = Leverage(problem) if problem.options["leverage"] else None
        self.regressors = np.array(problem.data.X.T, order="C")
        count = len(self.regressors)
        self.prior = ScaleMixture("beta", problem.priors["beta"], np.ones(count, bool)) if count else None
        self.dims = {name: dims for name, dims in self.dims.items() if name not in self.block.fixed}

    def observe(self, y: np.ndarray) -> None:
        self.y, self.seen = y[:, 0], ~np.isnan(y[:, 0])
        self.squares = self.y**2 + self.problem.data.rounding

    def start(self, rng: np.random.Generator) -> State:
        state: State = {}
        data = self.problem.data
        if self.leverage:
            self.leverage.start(state, rng)
        else:
            self.block.start(state, data.guess, rng)
        if self.prior:
            state["beta"] = data.beta + 2 * rng.standard_normal(len(data.beta)) / np.sqrt(data.information)
            self.prior.start(state)
        return state

    def blocks(self) -> list[Block]:
        return [self.volatility, self.coefficients] if self.prior else [self.volatility]

    def volatility(self, state: State, rng: np.random.Generator) -> None:
        shocks = self.y - state["beta"] @ self.regressors if self.prior else self.y
        if self.leverage:
            self.leverage.update(state, np.where(self.seen, shocks, 0.0), rng)
        else:
            self.block.update(
                state, shocks**2 + self.problem.data.rounding if self.prior else self.squares, rng
            )

    def coefficients(self, state: State, rng: np.random.Generator) -> None:
        assert self.prior
        self.prior.update(state, state["beta"], rng)
        sd = np.exp(self.block.log_variance(state) / 2)
        mean, variance = self.leverage.given_path(state) if self.leverage else (0.0, 1.0)
        target, weights = np.where(self.seen, self.y - sd * mean, 0.0), self.seen / (sd**2 * variance)
        prior = self.prior.mean, self.prior.precision(state)
        state["beta"] = draw_regression(self.regressors, target, weights, *prior, rng)
