"""One equation with several trends integrated out, where a steep coefficient ties it to another's trend.

A term is steep if the steps of the trend behind its gap move the equation far more than those of the
equation's own trend do. Given that trend, the coefficients and the variance can hardly move, nor it given
them. Usual data have no such term.

The move keeps every term on its side of the limit, so it may depend on which are steep.
"""

import math
from typing import NamedTuple

import numpy as np

from macrozoo.inference.gibbs import factor_paths
from macrozoo.inference.gibbs.numerics import accept
from macrozoo.inference.gibbs.volatility_kernels import MU, SIGMA
from macrozoo.inference.gibbs.volatility_proposals import propose_from_prior
from macrozoo.models.panel_uc import LAGS, START_VARIANCE
from macrozoo.zoo.panel_uc.gibbs_coefficients import MEAN, Equations, find_errors, is_stable, prior_precision
from macrozoo.zoo.panel_uc.gibbs_collapsed import Paths
from macrozoo.zoo.panel_uc.gibbs_trends import Trends
from macrozoo.zoo.panel_uc.layout import FIXED, POSITIVE, Terms

_STEEP = 3.0  # times the standard deviation of the own trend's steps
_MOST_TRENDS = 4  # that are integrated out
_ROUNDS = 30  # each of a step in the coefficients and one in the log variance
_UNEXPLAINED = np.geomspace(0.1, 1e-4, 4)  # shares of a series' variance, each of which shapes some steps


class _Equation(NamedTuple):
    coefficients: np.ndarray  # (term,)
    log_vol: np.ndarray  # (date,)
    theta: np.ndarray  # mu, phi and sigma


class Steepness:
    """Which terms are steep. Own lags and loadings never are."""

    def __init__(self, terms: Terms) -> None:
        series = len(terms.variable)
        self.of_another = (terms.variable < series) & (terms.variable != np.arange(series)[:, None])
        self.source = terms.variable % series

    def of(self, coefficients: np.ndarray, trends: Trends, rows: int | slice = slice(None)) -> np.ndarray:
        """A mask of `coefficients`, which are those `rows` of the table (series, term)."""
        moved = coefficients**2 * trends.variance[self.source[rows]]
        return self.of_another[rows] & (moved > _STEEP**2 * trends.variance[rows, None])


def update_steep(
    steepness: Steepness,
    system: Equations,
    trends: Trends,
    paths: Paths,
    y: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Update one of the equations that have a steep term, if any has. `y` is (series, date)."""
    steep = steepness.of(system.coefficients, trends)
    if not steep.any():
        return
    i, variables = int(rng.choice(np.flatnonzero(steep.any(1)))), system.terms.variable
    tied = list(dict.fromkeys([i, *variables[i, steep[i]], *variables[steep]]))[:_MOST_TRENDS]
    marginal, walk = _Marginal(system, trends, paths.log_tau[:, i], i, tied), _Walk(system, y, i)

    theta = np.array([paths.mu[i], 1.0, paths.sigma[i]])
    now = _Equation(system.coefficients[i].copy(), paths.log_vol[:, i].copy(), theta)
    density = marginal.log_density(now)
    if not math.isfinite(density):
        return
    for step in range(2 * _ROUNDS):
        new, ratio = _propose_variance(now, paths.priors[i], rng) if step % 2 else walk.propose(now, rng)
        if ratio > -np.inf and np.array_equal(steepness.of(new.coefficients, trends, i), steep[i]):
            proposed = marginal.log_density(new)
            if accept(ratio + proposed - density, rng):
                now, density = new, proposed

    shifts = marginal.draw(now, rng)
    trends.paths[tied] -= shifts
    system.latent[tied] += shifts
    system.coefficients[i], system.weights[i, LAGS:] = now.coefficients, marginal.weights(now)[LAGS:]
    system.errors[...] = find_errors(system.terms, system.coefficients, system.latent)
    paths.log_vol[:, i], paths.mu[i], paths.sigma[i] = now.log_vol, now.theta[MU], now.theta[SIGMA]


def _propose_variance(
    now: _Equation, priors: np.ndarray, rng: np.random.Generator
) -> tuple[_Equation, float]:
    log_vol, theta, ratio = propose_from_prior(now.log_vol, now.theta, priors, 1 / START_VARIANCE, rng)
    return _Equation(now.coefficients, log_vol, theta), ratio


def _regressors(system: Equations, variables: np.ndarray, i: int) -> np.ndarray:
    """(term, date) of equation i, from `variables` stacked as gaps and factors are. The first dates wrap."""
    dates = np.arange(variables.shape[1]) - system.terms.lag[i, :, None]
    return variables[system.terms.variable[i, :, None], dates]


class _Walk:
    """Steps in all the free coefficients of equation i. The data shape them, since the gaps are to change."""

    def __init__(self, system: Equations, y: np.ndarray, i: int) -> None:
        self.i, self.reach, self.table = i, system.terms.reach, system.coefficients.copy()
        self.free = system.terms.group[i] != FIXED
        groups, local = system.terms.group[i, self.free], system.local[i, self.free]
        self.positive, self.mean = groups == POSITIVE, system.groups[groups, MEAN]
        self.precision = np.array(
            [prior_precision(system.groups, *each) for each in zip(groups, local, strict=True)]
        )
        centred = np.nan_to_num(y - np.nanmean(y, axis=1, keepdims=True))
        x = _regressors(system, np.vstack([centred, system.latent[len(y) :]]), i)[self.free, LAGS:]
        prior_sd = self.precision**-0.5
        axes, sizes, _ = np.linalg.svd(prior_sd[:, None] * x / centred[i].std())
        information = np.pad(sizes**2, (0, len(axes) - len(sizes)))
        self.roots = [prior_sd[:, None] * axes / np.sqrt(1 + information / share) for share in _UNEXPLAINED]

    def propose(self, now: _Equation, rng: np.random.Generator) -> tuple[_Equation, float]:
        """Also the log ratio of the priors, with their constraints."""
        root, old = self.roots[rng.integers(len(self.roots))], now.coefficients[self.free]
        new = old + 2 * root @ rng.standard_normal(len(old)) / math.sqrt(len(old))
        self.table[self.i, self.free] = new
        if (new[self.positive] <= 0).any() or not is_stable(self.table, self.reach, self.i, self.i + 1):
            return now, -np.inf
        ratio = self.precision @ ((old - self.mean) ** 2 - (new - self.mean) ** 2) / 2
        return now._replace(coefficients=self.table[self.i].copy()), ratio


class _Marginal:
    """Equation i, with paths integrated out that are added to the `tied` gaps and taken off their trends."""

    def __init__(
        self, system: Equations, trends: Trends, log_tau: np.ndarray, i: int, tied: list[int]
    ) -> None:
        terms, series, dates = system.terms, len(trends.paths), system.latent.shape[1]
        self.i, self.log_tau, self.floor = i, log_tau, terms.floor[i]
        self.gap, self.regressors = system.latent[i], _regressors(system, system.latent, i)
        self.is_own = np.arange(series)[:, None] == tied  # (series, tied)
        at_lag, of_gap = terms.lag[..., None] == np.arange(LAGS + 1), terms.variable[..., None] == tied
        self.reads = at_lag[..., :, None] & of_gap[..., None, :]  # (series, term, lag, tied)

        self.rest = rest = factor_paths.empty_system(len(tied), LAGS, dates)
        for other in (other for other in range(series) if other != i):
            effects = self._effects(other, system.coefficients[other])
            factor_paths.add_term(rest, effects, -system.errors[other], system.weights[other], LAGS, dates)
        for j, unit in zip(tied, np.eye(len(tied))[:, None], strict=True):
            trend, ones = trends.paths[j], np.ones(dates)
            factor_paths.add_term(rest, unit, -system.errors[j], system.weights[j], 0, LAGS)
            factor_paths.add_term(rest, unit, trend, ones / trends.start, 0, 1)
            steps = np.diff(trend, prepend=0)
            factor_paths.add_term(rest, np.r_[unit, -unit], steps, ones / trends.variance[j], 1, dates)

    def _effects(self, i: int, coefficients: np.ndarray) -> np.ndarray:
        """(lag, tied): of the paths on the shocks of equation i."""
        effects = -np.einsum("k,klj->lj", coefficients, self.reads[i])
        effects[0] += self.is_own[i]
        return effects

    def weights(self, equation: _Equation) -> np.ndarray:
        return 1 / (np.exp(equation.log_vol + self.log_tau) + self.floor)

    def _system(self, equation: _Equation) -> tuple[np.ndarray, float]:
        """Of the paths, and the log density of the equation's shocks where the paths are zero."""
        errors, weights = self.gap - equation.coefficients @ self.regressors, self.weights(equation)
        whole, effects = self.rest.copy(), self._effects(self.i, equation.coefficients)
        factor_paths.add_term(whole, effects, -errors, weights, LAGS, len(errors))
        return whole, (np.log(weights) - weights * errors**2)[LAGS:].sum() / 2

    def log_density(self, equation: _Equation) -> float:
        whole, at_zero = self._system(equation)
        return at_zero + factor_paths.log_integral(whole)

    def draw(self, equation: _Equation, rng: np.random.Generator) -> np.ndarray:
        """The paths (tied, date)."""
        shifts = np.empty((len(self.rest), len(self.gap)))
        factor_paths.draw_paths(self._system(equation)[0], shifts, rng)
        return shifts
