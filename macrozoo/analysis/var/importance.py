"""The sign search where zeros or narratives call for importance weights, and resampling by those."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from macrozoo.analysis.var import zeros
from macrozoo.analysis.var.identification import (
    AT_ONCE,
    Restriction,
    Search,
    orient,
    restricted_responses,
    rotations,
    unit_rows,
)
from macrozoo.analysis.var.narratives import Episodes

_ACCEPTED, _FEWEST_TRIES = 10, 20  # rotations for each draw, on average


@dataclass
class WeightedSearch(Search):
    """The rates of `Search` are of the signs alone."""

    log_weight: np.ndarray  # (draw,), minus infinity where no rotation was accepted
    narrative_met: np.ndarray  # (draw, narrative): how often it holds together with the signs


class _Accepted(NamedTuple):
    """The rotations that meet the signs, among some for each draw."""

    draws: np.ndarray  # (sample,)
    rotation: np.ndarray  # (sample, variable, shock)
    narrative_met: np.ndarray  # (sample, narrative)
    rates: list[np.ndarray]  # those of `Search`


def by_weights(
    lags: np.ndarray,
    covariance: np.ndarray,
    restrictions: Sequence[Restriction],
    episodes: Episodes,
    tries: int,
    rng: np.random.Generator,
) -> WeightedSearch:
    """For each draw, one rotation that meets the restrictions, and the pair's weight in the posterior.

    Every draw tries as many rotations, which a pilot sets. One is chosen by its weight, and takes the mean
    weight of all, with zero for those that fail. So a reduced form counts by how often it meets them.
    """
    root, count = np.linalg.cholesky(covariance), len(covariance)
    responses = restricted_responses(lags, root, restrictions, episodes.horizon)
    pilot_size = min(AT_ONCE, tries)
    pilot = _try(responses, restrictions, episodes, pilot_size, rng)
    rate = max(pilot.narrative_met.all(1).sum() / (count * pilot_size), 1 / tries)
    size = min(max(int(_ACCEPTED / rate), _FEWEST_TRIES), tries)

    named = 1 + max(rule[0] for rule in restrictions)
    chosen = np.full((count, *pilot.rotation.shape[1:]), np.nan)
    log_weight, best = np.full((2, count), -np.inf)
    for done in range(0, size, AT_ONCE):
        found = _try(responses, restrictions, episodes, min(AT_ONCE, size - done), rng)
        kept = found.narrative_met.all(1)
        draws, rotation = found.draws[kept], found.rotation[kept]
        if not len(draws):
            continue
        weights = zeros.log_weights(responses[draws], rotation, restrictions, lags.shape[1]) - np.log(size)
        np.logaddexp.at(log_weight, draws, weights)
        keys = weights + rng.gumbel(size=len(draws))  # the largest falls on each in proportion to its weight
        np.maximum.at(best, draws, keys)
        leading = keys == best[draws]
        chosen[draws[leading]] = rotation[leading]
    for draw in np.flatnonzero(np.isfinite(log_weight)).tolist():
        log_weight[draw] += episodes.log_weight(draw, responses[draw], chosen[draw], named, rng)

    narrative_met = np.zeros((count, len(episodes.narratives)))
    np.add.at(narrative_met, pilot.draws, pilot.narrative_met / pilot_size)
    acceptance, met, without = pilot.rates
    return WeightedSearch(root @ chosen[..., :named], acceptance, met, without, log_weight, narrative_met)


def _try(
    responses: np.ndarray,
    restrictions: Sequence[Restriction],
    episodes: Episodes,
    count: int,
    rng: np.random.Generator,
) -> _Accepted:
    rows = unit_rows(responses)
    candidates = rotations(rows, restrictions, count, rng)
    accepted, met, without = orient(candidates, rows, restrictions)
    draws, rotation = np.nonzero(accepted)[0], candidates[accepted]
    if episodes.need_every_shock:
        rotation = _completed(rotation, rng)
    effects = responses[:, : episodes.horizon + 1][draws]
    narrative_met = episodes.met(draws, effects, rotation, named=candidates.shape[-1])
    return _Accepted(draws, rotation, narrative_met, [accepted.mean(1), met.mean(1), without.mean(1)])


def _completed(rotation: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """With the unnamed shocks' columns, which are uniform but for their signs."""
    count, size, named = rotation.shape
    basis = np.linalg.qr(np.dstack([rotation, rng.standard_normal((count, size, size - named))])).Q
    return np.dstack([rotation, basis[..., named:]])


def effective_size(log_weight: np.ndarray) -> float:
    """The number of unweighted draws that these are worth."""
    if not np.isfinite(log_weight).any():
        return 0.0
    weights = np.exp(log_weight - log_weight.max())
    return float(weights.sum() ** 2 / (weights @ weights))


def resampled(log_weight: np.ndarray) -> np.ndarray:
    """As many positions, each repeated in proportion to its weight.

    They stay in order, so the diagnostics of a chain see the repeats.
    """
    total = np.exp(log_weight - log_weight.max()).cumsum()
    return np.searchsorted(total, (np.arange(len(total)) + 0.5) * total[-1] / len(total))
