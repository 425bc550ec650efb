"""Gibbs sampler of the factor stochastic-volatility model."""

import numpy as np

from macrozoo.inference.gibbs import static_factors as static
from macrozoo.inference.gibbs.collapsed_series import update_collapsed_series
from macrozoo.inference.gibbs.shrinkage import ScaleMixture
from macrozoo.inference.gibbs.tails import volatility_block
from macrozoo.inference.sampler import Block, Sampler, State, tuning_gain
from macrozoo.zoo.factor_sv.prepare import Problem, volatilities


class Gibbs(Sampler):
    problem: Problem
    stats = ("path_acceptance", "factor_path_acceptance")

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.mask = problem.data.free
        own, common = volatilities(problem)
        self.own = volatility_block(own, self.mask.shape[:1])
        self.common = volatility_block(common, self.mask.shape[1:], moves=2)
        self.prior = ScaleMixture("loadings", problem.priors["loadings"], self.mask)
        self.rounding = np.ascontiguousarray(problem.data.rounding.T)
        self.extra = np.where(self.seen > 0, self.rounding, np.nan)  # NaN marks a missing square
        fixed = self.own.fixed + self.common.fixed
        self.dims = {name: dims for name, dims in self.dims.items() if name not in fixed}

    def observe(self, y: np.ndarray) -> None:
        self.y, self.seen = np.nan_to_num(y.T).copy(), np.ascontiguousarray(~np.isnan(y.T), float)

    def start(self, rng: np.random.Generator) -> State:
        data = self.problem.data
        noise = 0.2 * np.nanstd(data.y, axis=0)[:, None] * rng.standard_normal(self.mask.shape)
        state = {"loadings": np.ascontiguousarray((data.loadings + noise) * self.mask)}
        state["factors"] = np.zeros(data.factor_guess.T.shape)
        state["exposure"] = np.full(len(self.mask), 0.2)
        self.own.start(state, data.guess, rng)
        self.common.start(state, data.factor_guess, rng)
        self.prior.start(state)
        return state

    def blocks(self) -> list[Block]:
        return [self.factors_and_loadings, self.idiosyncratic_volatility, self.factor_volatility]

    def factors_and_loadings(self, state: State, rng: np.random.Generator) -> None:
        loadings, mask = state["loadings"], self.mask
        self.prior.update(state, loadings, rng)
        prior = self.prior.mean, self.prior.precision(state)
        weights = static.precisions(self.own.log_variance(state)) * self.seen
        factor_weights = static.precisions(self.common.log_variance(state))
        self._collapsed_series(state, weights, factor_weights, prior, rng)
        state["factors"] = factors = static.draw_factors(self.y, weights, loadings, factor_weights, rng)
        static.draw_loadings(loadings, mask, self.y, weights, factors, *prior, rng)
        static.shear(loadings, mask, factors, factor_weights, *prior, rng)
        log_vol, mu, phi, sigma = self.common.arrays(state)
        static.interweave_scales(
            loadings, mask, factors, log_vol, mu, phi, sigma, self.common.first, *prior, rng
        )

    def _collapsed_series(
        self,
        state: State,
        weights: np.ndarray,
        factor_weights: np.ndarray,
        prior: tuple[np.ndarray, np.ndarray],
        rng: np.random.Generator,
    ) -> None:
        """Visit most often the series that, during warm-up, the factors fitted most closely."""
        exposure, (log_vol, *parameters) = state["exposure"], self.own.arrays(state)
        for i in np.flatnonzero(rng.random(len(exposure)) < 4 * exposure**2 + 0.3 / len(exposure)).tolist():
            h, theta = log_vol[:, i].copy(), np.array([values[i] for values in parameters])
            y, own, common, rounding = self.y, weights, factor_weights, self.rounding[i]
            if "log_tau" in state:  # in units of sqrt(tau) at each date, the series' shocks are normal
                tau = np.exp(state["log_tau"][:, i])
                y, own, common, rounding = y / np.sqrt(tau), own * tau, common * tau, rounding / tau
            share = update_collapsed_series(
                *(i, y, self.seen[i], own, common, state["loadings"], self.mask, *prior),
                *(rounding, h, theta, self.own.priors[i], self.own.first, rng),
            )
            if "log_tau" in state:
                weights[i] = own[i] / tau
            log_vol[:, i] = h
            for values, value in zip(parameters, theta, strict=True):
                values[i] = value
            if tuning_gain(state):
                exposure[i] += 0.05 * (share - exposure[i])

    def idiosyncratic_volatility(self, state: State, rng: np.random.Generator) -> None:
        rest = static.residuals(self.y, state["loadings"], state["factors"])
        self.own.update(state, (rest**2 + self.extra).T, rng)

    def factor_volatility(self, state: State, rng: np.random.Generator) -> None:
        """These few paths enter every covariance, so they are worth several updates."""
        squares = state["factors"].T ** 2
        for _ in range(3):
            self.common.update(state, squares, rng)
