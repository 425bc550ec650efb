"""The Gibbs block for shocks with factor stochastic volatility: y_t = loadings f_t + e_t."""

import numpy as np

from macrozoo.inference.factor_guess import FactorGuess
from macrozoo.inference.gibbs import static_factors as static
from macrozoo.inference.gibbs.collapsed_series import update_collapsed_series
from macrozoo.inference.gibbs.shrinkage import ScaleMixture
from macrozoo.inference.gibbs.tails import volatility_block
from macrozoo.inference.sampler import Block, State, tuning_gain
from macrozoo.inference.volatility import Volatility
from macrozoo.models.priors import Prior


class FactorVolatility:
    """Keeps `loadings`, `factors` (factor, date) and both groups of log variances in the state.

    `mask` (series, factor) marks the free loadings. `seen` and `rounding` are (date, series). `carried` is
    as in `VolatilityBlock`, for the series' own.
    """

    y: np.ndarray  # (series, date), zero where not seen. The owner sets it

    def __init__(
        self,
        own: Volatility,
        common: Volatility,
        loadings: Prior,
        mask: np.ndarray,
        seen: np.ndarray,
        rounding: np.ndarray,
        carried: float = 0,
    ) -> None:
        self.mask = mask
        self.own = volatility_block(own, mask.shape[:1], carried=carried)
        self.common = volatility_block(common, mask.shape[1:], moves=2)
        self.prior = ScaleMixture("loadings", loadings, mask)
        self.seen, self.rounding = np.ascontiguousarray(seen.T, float), np.ascontiguousarray(rounding.T)
        self.extra = np.where(self.seen > 0, self.rounding, np.nan)  # NaN marks a missing square
        self.fixed = self.own.fixed + self.common.fixed

    def start(self, rough: FactorGuess, sd: np.ndarray, rng: np.random.Generator) -> State:
        """Near the rough estimates, for series whose shocks have about this `sd`."""
        noise = 0.2 * sd[:, None] * rng.standard_normal(self.mask.shape)
        state = {"loadings": np.ascontiguousarray((rough.loadings + noise) * self.mask)}
        state["factors"] = np.zeros(rough.factor_guess.T.shape)
        state["exposure"] = np.full(len(self.mask), 0.2)
        self.own.start(state, rough.guess, rng)
        self.common.start(state, rough.factor_guess, rng)
        self.prior.start(state)
        return state

    def weights(self, state: State) -> tuple[np.ndarray, np.ndarray]:
        """The precisions (path, date) of the series' own shocks, zero where not seen, and of the factors."""
        own, common = (static.precisions(block.log_variance(state)) for block in (self.own, self.common))
        return own * self.seen, common

    def log_likelihood(self, state: State) -> np.ndarray:
        """(date,), with the factors integrated out, up to a constant."""
        weights, factor_weights = self.weights(state)
        root, pull = static.condition(self.y, weights, state["loadings"], factor_weights, -1)
        own = self.seen * self.own.log_variance(state).T + weights * (self.y**2 + self.rounding)
        common = np.log(np.einsum("jjt->jt", root) ** 2 / factor_weights) - pull**2
        return -(own.sum(0) + common.sum(0)) / 2

    def blocks(self) -> list[Block]:
        return [self.factors_and_loadings, self.idiosyncratic_volatility, self.factor_volatility]

    def factors_and_loadings(self, state: State, rng: np.random.Generator) -> None:
        loadings, mask = state["loadings"], self.mask
        self.prior.update(state, loadings, rng)
        prior = self.prior.mean, self.prior.precision(state)
        weights, factor_weights = self.weights(state)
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
