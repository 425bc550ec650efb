"""Gibbs sampler of the growth-volatility model."""

import numpy as np

from macrozoo.inference.gibbs.gaussian import draw_dense
from macrozoo.inference.gibbs.priors import rows, within
from macrozoo.inference.sampler import Block, Sampler, State
from macrozoo.zoo.growth_volatility import gibbs_kernels as kernels
from macrozoo.zoo.growth_volatility.design import ABSENT, AVERAGES, FREE, POOLED, Design
from macrozoo.zoo.growth_volatility.prepare import Problem


class Gibbs(Sampler):
    problem: Problem

    def __init__(self, problem: Problem) -> None:
        self.design: Design = problem.data.design
        self.kind, self.used = problem.data.kind, np.ascontiguousarray(self.design.used)
        super().__init__(problem)
        for name in ("coefficient", "mean"):
            problem.priors[name].require(("Normal",), "The Gibbs sampler")
        self.free, self.mean = (np.array(problem.priors[name].args) for name in ("coefficient", "mean"))
        self.rows = {name: rows(problem.priors[name]) for name in ("spread", "sigma", "rho")}

    def observe(self, y: np.ndarray) -> None:
        z = y.reshape(len(y), -1, 2)
        self.target, self.regressors = map(np.ascontiguousarray, self.design.countries(z))
        self.shared = self.design.world(z)[1]

    def start(self, rng: np.random.Generator) -> State:
        """Least squares, moved by several standard errors."""
        guess, sigma = self.problem.data.beta, self.problem.data.sigma
        beta = guess + 0.3 * sigma[..., None] * rng.standard_normal(guess.shape) * (self.kind != ABSENT)
        return {
            "beta": beta,
            "beta_mean": beta.mean(0) * (self.kind == POOLED),
            "beta_spread": within(self.rows["spread"], beta.std(0)) * (self.kind > FREE),
            "sigma": within(self.rows["sigma"], sigma * rng.lognormal(0, 0.3, sigma.shape)),
            "rho": within(self.rows["rho"], rng.uniform(-0.5, 0.5, len(sigma))),
            "factors": np.zeros((len(self.shared), guess.shape[-1] - self.design.size)),
        }

    def blocks(self) -> list[Block]:
        return [self.factors, self.regressions, self.shifts, self.scales]

    def factors(self, state: State, rng: np.random.Generator) -> None:
        precision = kernels.error_precision(state["sigma"], state["rho"])
        kernels.draw_factors(
            state["factors"], self.target, self.regressors, self.used, state["beta"], precision, rng
        )

    def regressions(self, state: State, rng: np.random.Generator) -> None:
        """Each country's terms, their distribution over countries, and the errors' covariance."""
        beta, mean, spread, sigma, rho = (
            state[n] for n in ("beta", "beta_mean", "beta_spread", "sigma", "rho")
        )
        columns = np.concatenate(
            [self.regressors, self.design.for_countries(state["factors"]), self.target], 2
        )
        moments, precision = np.swapaxes(columns, 1, 2) @ columns, kernels.error_precision(sigma, rho)
        kernels.draw_terms(beta, moments, precision, *self._prior(state), rng)
        kernels.draw_populations(
            beta, mean, spread, moments, precision, self.kind, self.mean, self.rows["spread"], rng
        )
        kernels.draw_errors(sigma, rho, moments, beta, self.rows["sigma"], self.rows["rho"], rng)

    def shifts(self, state: State, rng: np.random.Generator) -> None:
        """Add to each factor a mix of the columns that all countries share, and take it out of their terms.

        The likelihood does not change. The real factor takes no other factor, as growth cannot undo that.
        """
        size, factors = self.design.size, state["factors"]
        centre, weight = self._prior(state)
        for j in range(factors.shape[1]):
            others = [k for k in range(factors.shape[1]) if k != j and j > 0]
            terms = np.array([0, *range(AVERAGES, size), *(size + k for k in others)])
            columns, pooled = np.hstack([self.shared, factors[:, others]]), self.kind[:, terms] == POOLED
            moved = state["beta_mean"][:, size + j, None] * pooled  # (variable, term), per unit of shift
            slope = state["beta"][:, :, size + j, None] - moved
            gap, scaled = state["beta"][:, :, terms] - centre[:, terms], slope * weight[:, terms]
            excess = (state["beta_mean"][:, terms] - self.mean[0]) / self.mean[1] ** 2
            curvature = (scaled * slope).sum((0, 1)) + (moved**2).sum(0) / self.mean[1] ** 2
            linear = (scaled * gap).sum((0, 1)) + (moved * excess).sum(0) - factors[:, j] @ columns
            shift = draw_dense(columns.T @ columns + np.diag(curvature), linear, rng)
            factors[:, j] += columns @ shift
            state["beta"][:, :, terms] -= state["beta"][:, :, size + j, None] * shift
            state["beta_mean"][:, terms] -= moved * shift
            centre[:, terms] -= moved * shift

    def scales(self, state: State, rng: np.random.Generator) -> None:
        factors, beta, mean, spread = (
            state[name] for name in ("factors", "beta", "beta_mean", "beta_spread")
        )
        kernels.rescale(factors, beta, mean, spread, self.kind, self.mean, self.rows["spread"], rng)

    def _prior(self, state: State) -> tuple[np.ndarray, np.ndarray]:
        """The prior mean and precision (variable, term) of a country's terms; zero for absent ones."""
        free = self.kind == FREE
        sd = np.where(free, self.free[1], np.where(self.kind == ABSENT, np.inf, state["beta_spread"]))
        return np.where(free, self.free[0], state["beta_mean"]), sd**-2.0
