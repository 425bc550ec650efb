"""Predictive checks: statistics of the data, against those of data that the model makes."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
import xarray as xr

from macrozoo.inference.scores.draws import chosen, spaced
from macrozoo.inference.scores.state_space import StateSpace
from macrozoo.inference.simulation import Simulator
from macrozoo.models.spec import Problem

STATISTICS = (
    *("mean", "standard deviation", "skewness", "kurtosis"),
    *("autocorrelation", "autocorrelation of size", "correlation with others"),
)


def from_posterior(
    model: StateSpace, problem: Problem, posterior: xr.Dataset, count: int, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """Data from drawn parameters and new states. Fitted states would reproduce the data by construction."""
    draws = chosen(posterior, spaced(posterior, count))
    for i in range(count):
        draw = draws[i * len(draws) // count]
        if model.replicate is not None:
            yield model.replicate(problem, draw, rng)
        else:
            yield model.system(problem, draw).simulate(rng)


def from_prior(
    model: StateSpace, simulator: Simulator, problem: Problem, count: int, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    draw_prior = model.draw_prior or simulator.draw_prior
    for _ in range(count):
        yield simulator.draw_data(problem, draw_prior(problem, rng), rng)


def check(model: StateSpace, problem: Problem, replicates: Iterable[np.ndarray]) -> pd.DataFrame:
    """A row per statistic and series. `below` is the share of replicates under the observed value.

    Replicates lack the values that the data lack. `usable` counts those that did not overflow.
    """
    outcome = model.outcome(problem)
    used = outcome.scored.any(0)
    scored = outcome.scored[:, used]
    with np.errstate(all="ignore"):
        observed = statistics(outcome.values(problem.y)[:, used], scored).ravel()
        drawn = np.array([statistics(outcome.values(y)[:, used], scored).ravel() for y in replicates])
    index = pd.MultiIndex.from_product(
        [STATISTICS, np.array(problem.coords["series"])[used]], names=["statistic", "series"]
    )
    frame = pd.DataFrame(np.where(np.isfinite(drawn), drawn, np.nan), columns=index)
    table = frame.quantile([0.05, 0.5, 0.95]).T.set_axis(["q05", "q50", "q95"], axis=1)
    table.insert(0, "observed", observed)
    table["below"], table["usable"] = (frame < observed).sum() / frame.count(), frame.count()
    return table[np.isfinite(observed)]


def statistics(y: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """(statistic, series), over the values `seen`. Size is the absolute distance from the mean."""
    counts = seen.sum(0)

    def standardised(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        mean = np.where(seen, values, 0.0).sum(0) / counts
        gaps = np.where(seen, values - mean, 0.0)
        sd = np.sqrt((gaps**2).sum(0) / counts)
        return gaps / np.where(np.isinf(sd), np.nan, sd), mean, sd

    z, mean, sd = standardised(y)
    size, pairs, squares = standardised(np.abs(z))[0], (seen[1:] & seen[:-1]).sum(0), z * z
    others = (z * (z.sum(1)[:, None] - z)).sum(0) / (seen * (seen.sum(1)[:, None] - 1)).sum(0)
    shape = [(squares * z).sum(0) / counts, (squares * squares).sum(0) / counts]
    return np.array([mean, sd, *shape, *((x[1:] * x[:-1]).sum(0) / pairs for x in (z, size)), others])
