"""Results that a prior makes: the data leave a parameter at its prior, and a reported quantity follows it.

Power scaling does not single these out. It finds most results of a large model somewhat sensitive, and
looks at means, where such a prior often sets the width of a band.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from macrozoo.inference import chain_statistics
from macrozoo.inference.diagnostics import ESS_ALL, names
from macrozoo.inference.scores.draws import parameters
from macrozoo.inference.scores.state_space import StateSpace
from macrozoo.inference.usable import Part, countries_of, parts_of
from macrozoo.models.priors import HORSESHOES
from macrozoo.models.scipy_priors import cdf
from macrozoo.models.spec import Problem

UNMOVED = 0.1  # the largest distance between the distribution functions of a posterior and its prior
FOLLOWS = 0.5  # the smallest rank correlation of a result with the parameter
COLUMNS = ["result", "country", "sets_its", "correlation", "distance", "q05", "q95"]
_BLOCK = 256  # entries whose draws are copied at once


@dataclass(frozen=True)
class _Unmoved:
    """A parameter's entry whose posterior is its prior."""

    prior: str
    entry: str
    country: str
    draws: np.ndarray  # (sample,)
    distance: float


def prior_led(
    model: StateSpace, problem: Problem, posterior: xr.Dataset, summary: pd.DataFrame
) -> pd.DataFrame:
    """A row for each such entry, with the result that follows it most."""
    unmoved = list(_unmoved(model, problem, posterior))
    countries = {each.country for each in unmoved}
    parts = [part for part, _ in parts_of(posterior, summary, problem.panel) if part.country in countries]
    features = {(part, kind): ranks for part in parts for kind, ranks in _features(part, posterior).items()}
    rows = {}
    for each in unmoved:
        ranks = _standard_ranks(each.draws)
        own = {
            key: abs(float(ranks @ value))
            for key, value in features.items()
            if key[0].country == each.country
        }
        if own and max(own.values()) >= FOLLOWS:
            part, kind = max(own, key=own.__getitem__)
            band = np.quantile(each.draws, [0.05, 0.95])
            rows[each.prior, each.entry] = [
                part.quantity,
                each.country,
                kind,
                own[part, kind],
                each.distance,
                *band,
            ]
    index = pd.MultiIndex.from_tuples(list(rows), names=["prior", "entry"])
    return pd.DataFrame(list(rows.values()), index, COLUMNS)


def _unmoved(model: StateSpace, problem: Problem, posterior: xr.Dataset) -> Iterator[_Unmoved]:
    for name, given in model.prior_values(problem, parameters(posterior)).items():
        prior = problem.priors.get(name)
        if given is None or prior is None or prior.family in HORSESHOES or name not in posterior:
            continue
        values, applies = given
        variable = posterior[name]
        if values.shape[1:] != variable.shape[2:]:
            continue
        shares = cdf(prior, values).reshape(len(values), -1)
        even = (np.arange(len(shares))[:, None] + 0.5) / len(shares)
        distance = np.abs(np.sort(shares, axis=0) - even).max(0)
        close = np.flatnonzero((distance < UNMOVED) & np.broadcast_to(applies, values.shape[1:]).ravel())
        if not len(close):
            continue
        ess = chain_statistics.ess_of_mean(shares.T[close].reshape(-1, *variable.shape[:2]))
        labels, countries = names(variable), countries_of(variable, problem.panel)
        for j in close[ess >= ESS_ALL]:
            draws = values.reshape(len(values), -1)[:, j]
            yield _Unmoved(name, labels[j], str(countries[j]), draws, distance[j])


def _features(part: Part, posterior: xr.Dataset) -> dict[str, np.ndarray]:
    """The ranks of each draw's level and of its distance from the posterior mean, over all entries."""
    level, band = np.zeros((2, posterior.sizes["chain"] * posterior.sizes["draw"]))
    for first in range(0, len(part.positions), _BLOCK):
        draws = part.draws(posterior, slice(first, first + _BLOCK)).reshape(-1, len(level))
        scores = (draws - draws.mean(1, keepdims=True)) / draws.std(1, keepdims=True)
        level += scores.sum(0)
        band += np.abs(scores).sum(0)
    return {"level": _standard_ranks(level), "band": _standard_ranks(band)}


def _standard_ranks(values: np.ndarray) -> np.ndarray:
    """Centred and of length one, so that a product of two is a rank correlation."""
    ranks = values.argsort().argsort() - (len(values) - 1) / 2
    return ranks / np.linalg.norm(ranks)
