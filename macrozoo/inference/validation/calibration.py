"""Simulation-based calibration (Talts, Betancourt, Simpson, Vehtari and Gelman, 2018).

Draw parameters from the prior and data given them, then run the sampler from its own starting values.
If it is right, has warmed up and is thinned enough, the truth's rank among the draws is uniform. Ranks
of parameters alone would also pass a sampler that ignored the data, so the fit to the data is ranked too.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from macrozoo.errors import SamplingError
from macrozoo.inference.sampler import Block, Sampler, State
from macrozoo.inference.segment import Plan, Position, advance
from macrozoo.inference.simulation import Simulator
from macrozoo.models.spec import Arrays, Problem

Quantities = Callable[[Arrays, np.random.Generator], Arrays]
Keep = Callable[[np.ndarray], bool] | None
_ROUNDING = 1e-12  # a constant, such as a share of one, differs by less
_TRIES = 100_000
_ENTRIES = 4  # of each array, that are also tested one by one


class _Keeping(Sampler):
    """A sampler that keeps the simulator's variables beside its draws, where it has them."""

    def __init__(self, sampler: Sampler, names: list[str]) -> None:
        self.sampler, self.names, self.problem, self.dims = sampler, names, sampler.problem, sampler.dims
        self.stats = sampler.stats

    def start(self, rng: np.random.Generator) -> State:
        return self.sampler.start(rng)

    def blocks(self) -> Sequence[Block]:
        return self.sampler.blocks()

    def draw(self, state: State) -> Arrays:
        return {name: state[name] for name in self.names if name in state} | self.sampler.draw(state)


def ranks(
    sampler: Sampler,
    gibbs: Sampler,
    simulator: Simulator,
    quantities: Quantities,
    plan: Plan,
    replication: int,
    keep: Keep = None,
) -> Arrays:
    """The share of draws below the truth, for every entry of `quantities`; NaN where all are equal.

    `gibbs` only completes and renames what the simulator draws.
    `quantities` takes and gives arrays (draw, ...).
    Data that `keep` refuses are drawn again. A choice by the data alone leaves each posterior as it is.
    """
    problem = gibbs.problem
    rng = np.random.default_rng(np.random.SeedSequence(plan.seed, spawn_key=(replication, 2)))
    blank = gibbs.start(rng)
    for _ in range(_TRIES):
        drawn = simulator.draw_prior(problem, rng)
        state = {name: np.array(value) for name, value in (blank | drawn).items()}
        y = np.where(np.isnan(problem.y), np.nan, simulator.draw_data(problem, state, rng))
        if keep is None or keep(y):
            break
    else:
        raise SamplingError(f"None of {_TRIES:,} data sets from the prior was kept.")
    sampler.observe(y)
    truth = {name: state[name] for name in drawn} | gibbs.draw(state)
    segment = advance(lambda: _Keeping(sampler, list(drawn)), plan, Position(replication), math.inf)
    if segment.failure:
        raise SamplingError(segment.failure)
    both = {
        name: np.concatenate([np.asarray(truth[name])[None], values])
        for name, values in segment.draws.items()
        if name in truth
    }
    found = quantities(both, rng)
    if drawn.keys() <= both.keys():
        rows = ({name: values[i].copy() for name, values in both.items()} for i in range(plan.draws + 1))
        found["fit to the data"] = np.array(
            [_misfit(problem, simulator, blank | row, y, rng) for row in rows]
        )
    return {name: _share_below(values.reshape(len(values), -1), rng) for name, values in found.items()}


def _misfit(
    problem: Problem, simulator: Simulator, parameters: Arrays, y: np.ndarray, rng: np.random.Generator
) -> list[float]:
    """How far the data are from a replicate, in value and in size."""
    replicate = simulator.draw_data(problem, {k: np.array(v) for k, v in parameters.items()}, rng)
    drawn = np.abs(replicate - y) > 0  # neither missing nor conditioned on
    y, replicate = y[drawn], replicate[drawn]
    return [np.log(np.abs(replicate - y)).mean(), (np.log(np.abs(replicate / y)) ** 2).mean()]


def _share_below(values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(entry,), from (1 + draw, entry) with the truth first. Ties are broken at random."""
    if np.isnan(values).any():
        raise SamplingError("A quantity to calibrate is not a number. Use priors with lighter tails.")
    equal = np.isclose(values[1:], values[0], _ROUNDING, 0)
    below, ties = ((values[1:] < values[0]) & ~equal).sum(0), equal.sum(0)
    return np.where(ties == len(values) - 1, np.nan, (below + rng.integers(ties + 1)) / (len(values) - 1))


def z_scores(replications: list[Arrays], draws: int) -> pd.Series:
    """For the location and the spread of the ranks: of a few entries of each quantity, and of their mean.

    Spread is positive where the draws are too narrow or too alike. Judge the scores by `geweke.limit`.
    """
    uniform, scores = np.arange(draws + 1) / draws, {}
    for name in replications[0]:
        shares = np.array([replication[name] for replication in replications])
        free = np.flatnonzero(~np.isnan(shares).all(0))
        if not len(free):
            continue
        picked = free[np.unique(np.linspace(0, len(free) - 1, _ENTRIES).astype(int))]
        for what, measure in (("location", np.asarray), ("spread", lambda share: np.abs(share - 0.5))):
            gaps = np.nan_to_num(measure(shares) - measure(uniform).mean())
            for entry in picked:
                error = measure(uniform).std() * np.sqrt((~np.isnan(shares[:, entry])).sum())
                scores[f"{name}[{entry}] {what}"] = gaps[:, entry].sum() / error
            if len(free) > 1 and (pooled := gaps.sum(1)).any():
                scores[f"{name}[all] {what}"] = pooled.sum() / np.sqrt(pooled @ pooled)
    return pd.Series(scores, dtype=float)
