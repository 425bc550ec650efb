"""The Gibbs steps for the VAR's coefficients, and for the scales of their prior."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy.linalg import blas

from macrozoo.inference.gibbs.priors import log_prior, rows, within
from macrozoo.inference.gibbs.regressions import Fit, Regression, is_wide
from macrozoo.inference.gibbs.shrinkage import update_horseshoe
from macrozoo.inference.sampler import State, tuning_gain
from macrozoo.models.priors import HORSESHOES
from macrozoo.zoo.bvar_sv.prepare import Problem
from macrozoo.zoo.bvar_sv.slopes import USUAL_TIGHTNESS, lag_matrices, stack, unstacked

_ACCEPTANCE = 0.44
_STEPS = 6
_LOCAL = "slopes_local"


class Equations:
    """Keeps `drift`, `slopes` and their `coefficients` in the state, with the scales of their prior."""

    def __init__(self, problem: Problem) -> None:
        self.data, law, drift = problem.data, problem.priors["coefficients"], problem.priors["drift"]
        law.require(("Normal", *HORSESHOES), "This VAR")
        drift.require(("Normal",), "The Gibbs sampler")
        self.names, shape = self.data.tightnesses, self.data.group.shape
        self.horseshoe = law.family in HORSESHOES
        self.slab_precision = law.args[1] ** -2 if law.family == "RegularisedHorseshoe" else 0.0
        if self.horseshoe:
            self.global_scale = law.args[0]
            half_cauchy = replace(law, family="HalfCauchy", args=(self.global_scale,))
            self.priors = rows(half_cauchy, (len(self.names),))
            normal = self.data.minnesota_mean, self.data.minnesota_sd
        else:
            self.priors = np.array([rows(problem.priors[name]) for name in self.names])
            normal = law.args
        self.lag_mean, self.lag_sd = (np.broadcast_to(part, shape) for part in normal)
        drift_mean, self.drift_sd = (np.broadcast_to(part, shape[1:2]) for part in drift.args)
        self.mean = stack(drift_mean, self.lag_mean)

    def start(self, rng: np.random.Generator) -> State:
        usual = np.array([USUAL_TIGHTNESS[name] for name in self.names])
        tightness = within(self.priors, usual * np.exp(0.7 * rng.standard_normal(len(usual))))
        state = {name: np.array(value) for name, value in zip(self.names, tightness, strict=True)}
        state["tightness_log_step"] = np.full(len(usual), -1.0)
        self._store(state, self.data.rough)
        return state | ({_LOCAL: np.ones(self.lag_sd.shape)} if self.horseshoe else {})

    def _store(self, state: State, stacked: np.ndarray) -> None:
        state["drift"], state["slopes"] = stacked[:, 0].copy(), unstacked(stacked).copy()
        state["coefficients"] = lag_matrices(state["slopes"], self.data.to_lags)

    def _tightness(self, state: State) -> np.ndarray:
        return np.array([state[name] for name in self.names])

    def _sd(self, state: State, tightness: np.ndarray) -> np.ndarray:
        """Of the prior, as (equation, regressor)."""
        scale = tightness[self.data.group]
        if self.horseshoe:
            scale = ((scale * state[_LOCAL]) ** -2 + self.slab_precision) ** -0.5
        return stack(self.drift_sd, scale * self.lag_sd)

    def update(
        self,
        state: State,
        past: np.ndarray,
        targets: np.ndarray,
        weights: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        """Move one tightness with the coefficients integrated out, and then draw them.

        Given the coefficients, thousands of which the data hardly move, a tightness would barely change.
        `targets` and their precisions `weights` are (equation, date).
        """
        gaps = targets - self.mean @ past.T
        regressions = [Regression(past, *equation) for equation in zip(gaps, weights, strict=True)]
        now, which = self._tightness(state), rng.integers(len(self.names))
        step = math.exp(state["tightness_log_step"][which]) * rng.standard_normal()
        proposed, prior = now * np.exp(step * (np.arange(len(now)) == which)), self.priors[which]
        (before, drawn), (after, candidate) = (
            _evidence_and_draws(self._fits(state, past, regressions, each), rng) for each in (now, proposed)
        )

        log_ratio = after - before + step + log_prior(prior, proposed[which]) - log_prior(prior, now[which])
        if accepted := bool(-rng.standard_exponential() < log_ratio):
            drawn, state[self.names[which]] = candidate, np.array(proposed[which])
        state["tightness_log_step"][which] += 3 * tuning_gain(state) * (accepted - _ACCEPTANCE)
        self._store(state, self.mean + drawn)

    def _fits(
        self, state: State, past: np.ndarray, regressions: list[Regression], tightness: np.ndarray
    ) -> Iterator[Fit]:
        sd = self._sd(state, tightness)
        if self.horseshoe or not is_wide(past):
            yield from map(Regression.fit, regressions, sd)
            return

        # But for the intercept and the own lags, the Minnesota variances of all equations are proportional.
        slopes, series, _ = self.lag_sd.shape
        cross = self.data.group[:, np.arange(series) - 1, np.arange(series)]
        pattern = np.r_[0, (tightness[cross] * self.lag_sd[:, 0]).ravel()] ** 2
        common = blas.dgemm(1.0, past * pattern, past, trans_b=1)
        for i, regression in enumerate(regressions):
            multiple = (self.lag_sd[0, i, 0] / self.lag_sd[0, 0, 0]) ** 2
            odd = np.r_[0, 1 + i + series * np.arange(slopes)]
            excess = past[:, odd] * (sd[i, odd] ** 2 - multiple * pattern[odd])
            explained = blas.dgemm(1.0, excess, past[:, odd], multiple, common, trans_b=1)
            yield regression.fit(sd[i], explained)

    def trade_with_factors(
        self,
        state: State,
        past: np.ndarray,
        factors: np.ndarray,
        weights: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        """Take X b out of each factor in turn, in place, and add its loadings times b to the coefficients.

        The fit stays as it is, so b is normal. Without this step, factors that explain a series well would
        hold its coefficients in place, and be held by them.
        """
        precision = self._sd(state, self._tightness(state)) ** -2
        stacked = stack(state["drift"], state["slopes"])
        for factor, weight, loadings in zip(factors, weights, state["loadings"].T, strict=True):
            information = loadings**2 @ precision
            mean = loadings @ (precision * (self.mean - stacked)) / information
            fit = Regression(past, factor - past @ mean, weight).fit(information**-0.5)
            if np.isnan(fit.log_evidence):  # its variances range too widely, which no b would change
                continue
            shift = mean + fit.draw(rng)
            factor -= past @ shift
            stacked += np.outer(loadings, shift)
        self._store(state, stacked)

    def update_scales(self, state: State, rng: np.random.Generator) -> None:
        """The tightnesses and any local scales, given the coefficients."""
        standard = (state["slopes"] - self.lag_mean) / self.lag_sd
        for group, (name, prior) in enumerate(zip(self.names, self.priors, strict=True)):
            where = self.data.group == group
            if self.horseshoe:
                local, scales = state[_LOCAL][where], (self.global_scale, self.slab_precision)
                state[name] = np.array(
                    update_horseshoe(standard[where], local, float(state[name]), *scales, rng)
                )
                state[_LOCAL][where] = local
            else:
                state[name] = np.array(_given_values(float(state[name]), standard[where], prior, rng))

    def effect(self, state: State, group: int) -> np.ndarray:
        """(equation, slope x variable): the distance of one group's slopes from their prior means."""
        return np.hstack([*(state["slopes"] - self.lag_mean) * (self.data.group == group)])

    def rescale(
        self, state: State, group: int, slope: float, curvature: float, rng: np.random.Generator
    ) -> None:
        """Multiply a group's tightness and its `effect` by one number.

        The log likelihood has this `slope` and `curvature` in that number, at one. A slab would not scale.
        """
        if self.slab_precision:
            return
        name, prior = self.names[group], self.priors[group]
        now = float(state[name])

        def log_density(tightness: float) -> float:
            change = tightness / now - 1
            return log_prior(prior, tightness) + change * (slope - curvature * change / 2)

        step = math.exp(-3 * rng.random())  # one that followed the curvature would depend on the tightness
        state[name] = np.array(_walk(now, log_density, step, rng))
        state["slopes"] += (
            (state[name] / now - 1) * (state["slopes"] - self.lag_mean) * (self.data.group == group)
        )
        state["coefficients"] = lag_matrices(state["slopes"], self.data.to_lags)


def _evidence_and_draws(fits: Iterator[Fit], rng: np.random.Generator) -> tuple[float, np.ndarray]:
    """A draw is made before it is known to be wanted, so that one large factor is held at a time."""
    evidence, draws = zip(*((fit.log_evidence, fit.draw(rng)) for fit in fits), strict=True)
    return sum(evidence), np.array(draws)


def _given_values(sd: float, values: np.ndarray, prior: np.ndarray, rng: np.random.Generator) -> float:
    """Move the standard deviation of normal `values`."""
    count, squares = len(values), values @ values

    def log_density(sd: float) -> float:
        return log_prior(prior, sd) - count * math.log(sd) - squares / (2 * sd**2)

    return _walk(sd, log_density, 1.7 / math.sqrt(count), rng)


def _walk(
    value: float, log_density: Callable[[float], float], step: float, rng: np.random.Generator
) -> float:
    """A few Metropolis steps on the log of a positive value."""
    density = log_density(value)
    for move, threshold in zip(
        step * rng.standard_normal(_STEPS), -rng.standard_exponential(_STEPS), strict=True
    ):
        proposed = log_density(value * math.exp(move))
        if threshold < proposed - density + move:
            value, density = value * math.exp(move), proposed
    return value
