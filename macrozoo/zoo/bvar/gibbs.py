"""Sampler of the Bayesian VAR: Metropolis on the marginal likelihood, then exact draws of the rest."""

import math
from functools import cached_property

import numpy as np

from macrozoo.inference.sampler import Block, Sampler, State
from macrozoo.zoo.bvar.hyperparameters import Hyperparameters
from macrozoo.zoo.bvar.prepare import Problem

_TAILS = 6  # degrees of freedom of the Student-t proposal
_WALKS = 0.1
_PRIOR_DRAWS = 30  # the number of draws that the normal approximation counts for in warm-up


class Gibbs(Sampler):
    """Most proposals are independent draws from a Student t that is fitted to the posterior.

    One in ten is a random walk with Cauchy steps, which reaches what that fit has missed.
    """

    problem: Problem
    stats = ("acceptance_rate",)

    def __init__(self, problem: Problem) -> None:
        self.hyper = Hyperparameters(problem)
        super().__init__(problem)

    def observe(self, y: np.ndarray) -> None:
        self.hyper.conjugate.observe(y)

    @cached_property
    def approximation(self) -> tuple[np.ndarray, np.ndarray]:
        return self.hyper.normal_approximation()

    def start(self, rng: np.random.Generator) -> State:
        centre, spread = self.approximation
        values = self.hyper.values(centre + 3 * np.linalg.cholesky(spread) @ rng.standard_normal(len(centre)))
        state = {name: np.array(values[name]) for name in self.hyper.names}
        return state | {"centre": centre, "spread": spread}

    def blocks(self) -> list[Block]:
        return [self.hyperparameters, self.coefficients]

    def _values(self, state: State) -> dict[str, float]:
        return {name: float(state[name]) for name in self.hyper.names} | self.problem.data.fixed

    def hyperparameters(self, state: State, rng: np.random.Generator) -> None:
        centre, size, values = state["centre"], len(self.hyper.names), self._values(state)
        root = np.linalg.cholesky(state["spread"])
        z = np.linalg.solve(root, self.hyper.position(values) - centre)
        (density, log_ml), accepted = self.hyper.evaluate_at(values), 0
        steps = rng.standard_normal((max(size - 1, 1), size))
        for noise in steps:
            if rng.random() > _WALKS:
                new = noise * math.sqrt(_TAILS / rng.chisquare(_TAILS))
                correction = (_TAILS + size) / 2 * math.log((_TAILS + new @ new) / (_TAILS + z @ z))
            else:
                new, correction = z + noise / abs(rng.standard_normal()), 0.0
            candidate = self.hyper.values(centre + root @ new)
            proposed = self.hyper.evaluate_at(candidate)
            if -rng.standard_exponential() < proposed[0] - density + correction:
                z, values, (density, log_ml), accepted = new, candidate, proposed, accepted + 1
        state.update({name: np.array(values[name]) for name in self.hyper.names})
        state["log_ml"], state["acceptance_rate"] = np.array(log_ml), np.array(accepted / len(steps))
        if state["sweep"] < state["warmup"]:
            x, gain = centre + root @ z, 1 / (state["sweep"] + _PRIOR_DRAWS)
            state["centre"] = centre + gain * (x - centre)
            state["spread"] = state["spread"] + gain * (np.outer(x - centre, x - centre) - state["spread"])

    def coefficients(self, state: State, rng: np.random.Generator) -> None:
        state.update(self.hyper.conjugate.draw(self._values(state), rng))
