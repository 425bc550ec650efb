"""A search among the arrangements of free factors, which each chain makes alone when its warm-up begins.

A factor follows one cluster of series, and a chain all but never moves it to another, even one that
fits far better. The search restarts one factor at a time on a random series, and keeps what predicts best.
Arrangements within its noise of one another are left to different chains, where R-hat finds them.
"""

from copy import deepcopy

import numpy as np

from macrozoo.inference.gibbs.factor_volatility import FactorVolatility
from macrozoo.inference.sampler import State
from macrozoo.inference.volatility import rough_log_variance

_SETTLING, _SCORING = 20, 40  # the sweeps of a trial
_LEAST_CLOSENESS = 1e-4
_LEFT_OVER = 0.3  # of a restarted factor's part in a series, added to that series' own shocks


def search(errors: FactorVolatility, state: State, sweeps: int, rng: np.random.Generator) -> State:
    """The best state that about so many `sweeps` find, for the shocks that `errors` holds."""
    trials = sweeps // (_SETTLING + _SCORING)
    if trials < 2:
        return state
    best = deepcopy(state)
    best_score = _run_trial(errors, best, rng)
    for index in range(trials - 1):
        trial = deepcopy(best)
        _restart(errors, trial, index % errors.mask.shape[1], rng)
        if (score := _run_trial(errors, trial, rng)) > best_score:
            best, best_score = trial, score
    return best


def _run_trial(errors: FactorVolatility, state: State, rng: np.random.Generator) -> float:
    """Sweep in place. Returns the log density of each date given the others, by WAIC, summed."""
    by_date = []
    for sweep in range(_SETTLING + _SCORING):
        for block in errors.blocks():
            block(state, rng)
        if sweep >= _SETTLING:
            by_date.append(errors.log_likelihood(state))
    return float((np.mean(by_date, axis=0) - np.var(by_date, axis=0) / 2).sum())


def _restart(errors: FactorVolatility, state: State, factor: int, rng: np.random.Generator) -> None:
    """Make a `factor` what the others leave of one series, most likely one with close companions."""
    loadings, seen = state["loadings"], errors.seen
    loadings[:, factor] = 0.0
    rest = seen * (errors.y - loadings @ state["factors"])
    paths = rough_log_variance(np.where(seen, rest, np.nan).T).T
    closeness = (np.corrcoef(rest * np.exp(-paths / 2)) ** 4).sum(1) - 1 + _LEAST_CLOSENESS
    anchor = rng.choice(len(rest), p=closeness / closeness.sum())

    path = paths[anchor]
    weighted = rest[anchor] * np.exp(-path)
    slopes = rest @ weighted / (1 + seen @ (rest[anchor] * weighted))
    loadings[:, factor] = slopes * np.exp(path.mean() / 2)
    common = state[errors.common.log_vol].copy()
    common[:, factor] = path - path.mean()
    errors.common.start(state, common, rng)

    part = np.outer(slopes, rest[anchor])
    own = np.hypot(rest - part, _LEFT_OVER * part)
    errors.own.start(state, rough_log_variance(np.where(seen, own, np.nan).T), rng)
