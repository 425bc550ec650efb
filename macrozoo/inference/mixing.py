"""Why chains disagree: they mix slowly, or each has settled in a mode of its own.

A slow chain wanders, so its own autocorrelation accounts for its distance from the others. A chain in a
separate mode lies further from them than that can account for, and stays there.

One entry cannot tell the two apart, since its fast noise hides a slow drift from the autocorrelation. So
two chains are compared along the direction, over many entries, in which they differ: the noise averages out.
"""

import math
from dataclasses import dataclass
from itertools import combinations, permutations

import numpy as np
import pandas as pd

from macrozoo.inference import chain_statistics
from macrozoo.inference.diagnostics import ESS_ALL, RHAT_ALL, RHAT_MOST, SHARE_MOST

FEWEST_FOR_MODES = 100  # draws a chain
_MODE_ERRORS = 10  # Monte Carlo errors between two chains, that show that there are modes
_LATE_MODE_ERRORS = 20  # the same in their second half alone, where a slow drift passes for modes sooner
_APART_ERRORS = 4  # and that keep two chains in different groups, once there are
_APART_SD = 0.5  # a smaller gap, in standard deviations within a chain, hardly moves R-hat
_MARGIN = 1.5  # on the draws needed, since the diagnostics of the longer run are noisy too

Groups = tuple[tuple[int, ...], ...]


@dataclass(frozen=True)
class Modes:
    """Chains are numbered from zero. One that is in no group has not settled."""

    groups: Groups  # the chains that sit together, the largest group first
    entry: str  # the row of the summary that shows the groups best
    first_draw: int  # from which the chains are so grouped

    def __str__(self) -> str:
        return " | ".join(", ".join(str(chain + 1) for chain in group) for group in self.groups)


def find_modes(draws: np.ndarray, names: list[str]) -> Modes | None:
    """The modes that these entries (entry, chain, draw) show, in all draws or else in their second half.

    A chain that falls into another mode midway looks slow over its whole length.
    """
    length = draws.shape[2]
    starts = [first for first in (0, length // 2) if length - first >= FEWEST_FOR_MODES]
    return next(filter(None, (_modes_from(first, draws[:, :, first:], names) for first in starts)), None)


def _modes_from(first_draw: int, draws: np.ndarray, names: list[str]) -> Modes | None:
    """Like R-hat, it ranks the values and their spreads."""
    spreads = np.abs(draws - np.median(draws, axis=(1, 2), keepdims=True))
    scores = chain_statistics.normal_scores(np.concatenate([draws, spreads]))
    chains = draws.shape[1]
    errors = np.zeros((chains, chains))
    for one, other in combinations(range(chains), 2):
        errors[one, other] = errors[other, one] = _errors_apart(scores[:, [one, other]])
    if errors.max() < (_LATE_MODE_ERRORS if first_draw else _MODE_ERRORS):
        return None
    groups = _grouped(errors / _APART_ERRORS)
    means = [scores[: len(draws), list(group)].mean((1, 2)) for group in groups]
    clarity = np.sum([np.sqrt(np.abs(one - other)) for one, other in combinations(means, 2)], axis=0)
    return Modes(groups, names[clarity.argmax()], first_draw)


def _errors_apart(pair: np.ndarray) -> float:
    """The gap between two chains (entry, 2, draw), in Monte Carlo errors.

    Each half of the draws gives a direction, and the other half measures the gap along it. So the gap must
    last, and the chance gaps of many entries do not add up.
    """
    halves = np.array_split(pair, 2, axis=2)
    return min(_errors_along(_direction(one), other) for one, other in permutations(halves))


def _direction(pair: np.ndarray) -> np.ndarray:
    """A weight for each entry. The cube favours those on which the chains differ most."""
    gap = pair[:, 0].mean(1) - pair[:, 1].mean(1)
    moves = (np.ptp(pair, axis=2) > 0).all(1)  # a stuck chain is in no mode
    sd = np.where(moves, np.sqrt(pair.var(2).mean(1)), np.inf)
    return (gap / sd) ** 3 / sd


def _errors_along(direction: np.ndarray, pair: np.ndarray) -> float:
    projected = np.tensordot(direction, pair, 1)
    gap, variance = projected[0].mean() - projected[1].mean(), projected.var(1)
    if not variance.all() or gap < _APART_SD * np.sqrt(variance.mean()):
        return 0.0
    ess = chain_statistics.ess_of_mean(projected[:, None])
    return float(gap / np.sqrt((variance / ess).sum()))


def _grouped(apart: np.ndarray) -> Groups:
    """Complete linkage: join the nearest groups, for as long as that joins no chains that are apart."""
    groups: list[tuple[int, ...]] = [(chain,) for chain in range(len(apart)) if apart[chain].max() > 1]
    while groups:
        distance, one, other = min((apart[np.ix_(a, b)].max(), a, b) for a, b in combinations(groups, 2))
        if distance > 1:
            break
        groups = [*(group for group in groups if group not in (one, other)), tuple(sorted(one + other))]
    return tuple(sorted(groups, key=lambda group: (-len(group), group)))


def draws_needed(rows: pd.DataFrame, draws: int) -> int:
    """Roughly how many draws a chain these rows of a summary need, all with a finite R-hat.

    The effective sample size grows as the draws do, and the excess of R-hat squared over one falls so.
    """
    excess = rows["rhat"] ** 2 - 1
    factor = max(
        excess.quantile(SHARE_MOST, interpolation="higher") / (RHAT_MOST**2 - 1),
        excess.max() / (RHAT_ALL**2 - 1),
        ESS_ALL / rows["ess"].min(),
    )
    needed = _MARGIN * factor * draws
    step = 10 ** math.floor(math.log10(needed)) // 2
    return math.ceil(needed / step) * step
