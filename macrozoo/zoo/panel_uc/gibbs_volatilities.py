"""The log variances of the panel unobserved-components model, and their horseshoes."""

import math

import numpy as np

from macrozoo.inference.gibbs.numerics import accept, exp, kernel
from macrozoo.inference.gibbs.priors import FIRST, rows, within
from macrozoo.inference.gibbs.shrinkage import ScaleMixture
from macrozoo.inference.gibbs.tails import TailBlock, volatility_block
from macrozoo.inference.gibbs.volatility_kernels import SIGMA
from macrozoo.inference.sampler import State
from macrozoo.inference.tails import nu_prior
from macrozoo.inference.volatility import Volatility
from macrozoo.models.panel_uc import LAGS, START_VARIANCE
from macrozoo.models.priors import HORSESHOES, prior
from macrozoo.zoo.panel_uc import gibbs_factors as factor_moves
from macrozoo.zoo.panel_uc.gibbs_collapsed import Paths
from macrozoo.zoo.panel_uc.inputs import Problem

# The horseshoe's tail can take a variance that the data do not bound below what float64 holds.
LEAST_LOG_VARIANCE = -600.0
_STRETCHES = 3  # rounds of `stretch_with_scales` in a sweep
_LOCAL_STEP, _GLOBAL_STEP = 1.5, 2.5  # in their logs; the second over the root of the number of paths


class Volatilities:
    """The log variances: random walks, then any constant ones, under two shared horseshoes."""

    def __init__(self, problem: Problem) -> None:
        level, scale = problem.priors["vol_level"], problem.priors["vol_scale"]
        self.guess, self.moving = problem.data.guess.log_vol, problem.data.moving
        count = self.guess.shape[1]
        self.mixtures = {
            row.name: ScaleMixture(row.name, row, np.ones(size, bool))
            for row, size in ((level, count), (scale, self.moving))
            if row.family in HORSESHOES
        }
        level = prior("Normal(0, 1)") if level.family in HORSESHOES else level
        scale = prior("HalfNormal(1)") if scale.family in HORSESHOES else scale
        nu, steady = nu_prior(problem), count - self.moving
        self.block = volatility_block(
            Volatility("", level, None, scale, START_VARIANCE, nu), (self.moving,), 2
        )
        self.steady_tails = TailBlock("steady_", nu, (steady,)) if nu and steady else None
        self.no_tails = np.zeros((len(self.guess), self.moving))
        self.level_priors = rows(level, (count,))

    def start(self, state: State, rng: np.random.Generator) -> None:
        self.block.start(state, self.guess[:, : self.moving], rng)
        state["steady_log_vol"] = within(self.level_priors, self.guess.mean(0))[self.moving :]
        if self.steady_tails:
            self.steady_tails.start(state, len(self.guess), rng)
        for mixture in self.mixtures.values():
            mixture.start(state)

    def view(self, state: State) -> Paths:
        log_tau = state.get("log_tau", self.no_tails)
        return Paths(state["log_vol"], log_tau, state["mu"], state["sigma"], self.block.priors)

    def update(self, state: State, errors: np.ndarray, rng: np.random.Generator) -> None:
        """Draw them given the shocks (path, date), and the horseshoes' scales before them."""
        moving, priors = self.moving, self.block.priors
        if mixture := self.mixtures.get("vol_scale"):
            mixture.update(state, state["sigma"], rng)
            self._stretch(state, mixture, errors[:moving], rng)
            priors[:, SIGMA, FIRST] = mixture.precision(state) ** -0.5
        if mixture := self.mixtures.get("vol_level"):
            mixture.update(state, np.concatenate([state["mu"], state["steady_log_vol"]]), rng)
            self.level_priors[:, FIRST + 1] = mixture.precision(state) ** -0.5
            self.block.rescale_priors(self.level_priors[:moving, FIRST + 1], priors[:, SIGMA, FIRST])
        squares = errors**2
        squares[:, :LAGS] = np.nan
        self.block.update(state, squares[:moving].T, rng)
        if self.steady_tails:
            squares[moving:] = self.steady_tails.update(
                state, squares[moving:].T, state["steady_log_vol"], rng
            ).T
        if moving < len(squares):
            steady = squares[moving:, LAGS:]
            factor_moves.update_constant_variances(
                state["steady_log_vol"], steady.sum(1), steady.shape[1], self.level_priors[moving:], rng
            )

    def _stretch(
        self, state: State, mixture: ScaleMixture, errors: np.ndarray, rng: np.random.Generator
    ) -> None:
        paths = self.view(state)
        squares = np.ascontiguousarray((errors**2 * np.exp(-paths.log_tau.T))[:, LAGS:])
        scales = state[mixture.local], float(state[mixture.overall]), mixture.scale.flat[0], mixture.slab
        state[mixture.overall] = np.array(stretch_with_scales(paths, squares, *scales, rng))


@kernel
def stretch_with_scales(
    paths: Paths,
    squares: np.ndarray,
    local: np.ndarray,
    overall: float,
    scale: float,
    slab: float,
    rng: np.random.Generator,
) -> float:
    """Step each local scale of the horseshoe on omega, and the global one, which is returned.

    Omega and the path's distance from its level stretch with them, so only the scales' prior and the shocks'
    likelihood change. Where the data say little about omega, it and its scales would otherwise hold each
    other back. `squares` (path, date) are the squared shocks of the equations, over any tau.
    """
    count = len(local)
    distance = (paths.log_vol - paths.mu).T.copy()
    start_sd, fit, new_fit = np.empty(count), np.empty(count), np.empty(count)
    for j in range(count):
        start_sd[j] = _prior_sd(local[j] * overall, slab)
        fit[j] = _likelihood(paths.mu[j], distance[j], 1.0, squares[j])
    for _ in range(_STRETCHES):
        for j in range(count):
            new = local[j] * math.exp(_LOCAL_STEP * rng.standard_normal())
            stretch = _prior_sd(new * overall, slab) / start_sd[j]
            proposed = _likelihood(paths.mu[j], distance[j], stretch, squares[j])
            if accept(proposed - fit[j] + _log_cauchy(new) - _log_cauchy(local[j]), rng):
                local[j], fit[j] = new, proposed
        new = overall * math.exp(_GLOBAL_STEP * rng.standard_normal() / math.sqrt(count))
        for j in range(count):
            stretch = _prior_sd(local[j] * new, slab) / start_sd[j]
            new_fit[j] = _likelihood(paths.mu[j], distance[j], stretch, squares[j])
        if accept(new_fit.sum() - fit.sum() + _log_cauchy(new / scale) - _log_cauchy(overall / scale), rng):
            overall, fit, new_fit = new, new_fit, fit
    for j in range(count):
        stretch = _prior_sd(local[j] * overall, slab) / start_sd[j]
        paths.sigma[j] *= stretch
        for t in range(distance.shape[1]):
            paths.log_vol[t, j] = paths.mu[j] + stretch * distance[j, t]
    return overall


@kernel
def _prior_sd(scales: float, slab: float) -> float:
    return scales / math.sqrt(1 + slab * scales**2)


@kernel
def _log_cauchy(scale: float) -> float:
    """The log density of the log of a standard half-Cauchy."""
    return -math.log(scale + 1 / scale)


@kernel
def _likelihood(level: float, distance: np.ndarray, stretch: float, squares: np.ndarray) -> float:
    """NaN where a variance is too small to compute with, which refuses the moves both to and from there."""
    later, total, too_small = distance[LAGS:], 0.0, 0
    for t in range(len(squares)):
        log_variance = level + stretch * later[t]
        total += log_variance + squares[t] * exp(-log_variance)
        too_small += log_variance < LEAST_LOG_VARIANCE
    return np.nan if too_small else -total / 2
