"""Geweke's (2004) test that a Gibbs sampler and its simulator describe one joint distribution.

Start from the prior, then draw data given the parameters and sweep given the data, in turn. A
right sampler leaves the prior unchanged. Replications are independent, so the errors are exact
however slowly the sampler mixes.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import special, stats

from macrozoo.inference.sampler import Sampler, State
from macrozoo.inference.simulation import Simulator
from macrozoo.models.spec import Arrays

_FALSE_ALARM = 0.001


def geweke(
    sampler: Sampler,
    simulator: Simulator,
    replications: int,
    steps: int,
    seed: int = 0,
    extra: Callable[[Arrays], Arrays] | None = None,
) -> pd.Series:
    """z-scores for a drift in the location and the spread of each parameter, and of `extra` functions."""
    rng, problem = np.random.default_rng(seed), sampler.problem
    missing = np.isnan(problem.y)
    blank: State = {**sampler.start(rng), "sweep": np.array(0), "warmup": np.array(0)}
    ends: list[list[Arrays]] = [[], []]
    for _ in range(replications):
        drawn = simulator.draw_prior(problem, rng)
        state = {name: np.array(value, order="C") for name, value in (blank | drawn).items()}
        for _ in range(steps):
            sampler.observe(np.where(missing, np.nan, simulator.draw_data(problem, state, rng)))
            for block in sampler.blocks():
                block(state, rng)
        for kept, values in zip(ends, (drawn, {name: state[name] for name in drawn}), strict=True):
            kept.append(values | (extra(values) if extra else {}))
    scores = [_drift(name, *(np.array([row[name] for row in end]) for end in ends)) for name in ends[0][0]]
    return pd.concat(scores)


def _drift(name: str, before: np.ndarray, after: np.ndarray) -> pd.Series:
    """Paired z-scores on pooled ranks, per entry and for the mean over entries."""
    if not np.isfinite(after).all():
        return pd.Series({name: np.inf})
    count = len(before)
    ranks = stats.rankdata(np.concatenate([before, after]).reshape(2 * count, -1), axis=0) / (2 * count + 1)
    scores = {}
    for what, values in (("location", ranks), ("spread", np.abs(ranks - 0.5))):
        change = values[count:] - values[:count]
        for label, column in [*enumerate(change.T), ("all", change.mean(1))]:
            if column.any():
                scores[f"{name}[{label}] {what}"] = column.sum() / np.sqrt((column**2).sum())
    return pd.Series(scores, dtype=float)


def limit(scores: pd.Series) -> float:
    """The size that the largest score of a right sampler exceeds once in a thousand tests."""
    return float(-special.ndtri(_FALSE_ALARM / (2 * len(scores))))
