"""Gibbs sampler of the VAR with stochastic volatility. Given the factors, its equations are independent."""

import numpy as np

from macrozoo.inference.gibbs import static_factors as static
from macrozoo.inference.gibbs.factor_search import search
from macrozoo.inference.gibbs.factor_volatility import FactorVolatility
from macrozoo.inference.sampler import Block, Sampler, State
from macrozoo.zoo.bvar_sv.gibbs_equations import Equations
from macrozoo.zoo.bvar_sv.gibbs_missing import draw_missing
from macrozoo.zoo.bvar_sv.prepare import Problem, volatilities
from macrozoo.zoo.bvar_sv.slopes import slope_regressors, stack

_ROUNDS = 2  # of the errors' updates in a sweep. They cost less than the equations, and mix more slowly
_CARRIED = 0.1  # as in `VolatilityBlock`, for each round
_SEARCH = 4  # updates of the errors that go to the search, for each sweep of warm-up


class Gibbs(Sampler):
    problem: Problem
    stats = ("path_acceptance", "factor_path_acceptance")

    def __init__(self, problem: Problem) -> None:
        data, self.lags = problem.data, problem.options["lags"]
        self.gaps = np.isnan(data.y)
        super().__init__(problem)
        self.equations = Equations(problem)
        explained = np.ones(data.y.shape, bool)
        explained[: self.lags] = False
        free = np.ones(data.loadings.shape, bool)
        self.errors = FactorVolatility(
            *volatilities(problem), problem.priors["loadings"], free, explained, data.rounding, _CARRIED
        )
        self.dims = {name: dims for name, dims in self.dims.items() if name not in self.errors.fixed}

    def observe(self, y: np.ndarray) -> None:
        data = self.problem.data
        self.y = np.where(self.gaps, data.filled, y) - data.ybar
        self.past = slope_regressors(self.y, data.to_lags)

    def start(self, rng: np.random.Generator) -> State:
        data = self.problem.data
        state = self.errors.start(data, data.shock_sd, rng) | self.equations.start(rng)
        return state | ({"y_missing": data.filled[self.gaps]} if self.gaps.any() else {})

    def blocks(self) -> list[Block]:
        always: list[Block] = [self.volatility, self.coefficients, self.tightness]
        return [self.missing_values, *always] if self.gaps.any() else always

    def _completed(self, state: State) -> tuple[np.ndarray, np.ndarray]:
        """The data less ybar, with the state's missing values, and their regressors."""
        if not self.gaps.any():
            return self.y, self.past
        y = self.y.copy()
        y[self.gaps] += state["y_missing"] - self.problem.data.filled[self.gaps]
        return y, slope_regressors(y, self.problem.data.to_lags)

    def _residuals(self, state: State, y: np.ndarray, past: np.ndarray) -> np.ndarray:
        """(series, date), and zero on the first dates."""
        errors = np.zeros(y.T.shape)
        fitted = stack(state["drift"], state["slopes"]) @ past.T
        errors[:, self.lags :] = y[self.lags :].T - fitted
        return errors

    def missing_values(self, state: State, rng: np.random.Generator) -> None:
        """All at once, with the factors integrated out. The next block draws those again."""
        data, lags, loadings = self.problem.data, state["coefficients"], state["loadings"]
        weights, factor_weights = self.errors.weights(state)
        errors = self._residuals(state, self.y, self.past)
        root, pull = static.condition(errors, weights, loadings, factor_weights, -1)
        changes = draw_missing(self.gaps, data.first_sd**-2, lags, errors, weights, loadings, root, pull, rng)
        state["y_missing"] = data.filled[self.gaps] + changes

    def volatility(self, state: State, rng: np.random.Generator) -> None:
        """The factors, their loadings, and all the log variances."""
        self.errors.y = self._residuals(state, *self._completed(state))
        if state["sweep"] == 0:
            state |= search(self.errors, state, _SEARCH * int(state["warmup"]), rng)
        for block in _ROUNDS * self.errors.blocks():
            block(state, rng)

    def coefficients(self, state: State, rng: np.random.Generator) -> None:
        (y, past), later = self._completed(state), np.s_[:, self.lags :]
        weights, factor_weights = self.errors.weights(state)
        factors = state["factors"][later]
        self.equations.update(state, past, y.T[later] - state["loadings"] @ factors, weights[later], rng)
        self.equations.trade_with_factors(state, past, factors, factor_weights[later], rng)

    def tightness(self, state: State, rng: np.random.Generator) -> None:
        """Given the slopes, and then given their standardised values with the factors integrated out."""
        self.equations.update_scales(state, rng)
        (y, past), (weights, factor_weights) = self._completed(state), self.errors.weights(state)

        def product(first: np.ndarray, second: np.ndarray) -> float:
            """Under the errors' precision matrices, by Woodbury's identity."""
            pulls = [
                static.condition(x, weights, state["loadings"], factor_weights, -1)[1]
                for x in (first, second)
            ]
            return float(np.vdot(weights * first, second) - np.vdot(*pulls))

        for group in range(len(self.equations.names)):
            effect = np.zeros(weights.shape)
            effect[:, self.lags :] = self.equations.effect(state, group) @ past[:, 1:].T
            slope = product(effect, self._residuals(state, y, past))
            self.equations.rescale(state, group, slope, product(effect, effect), rng)
