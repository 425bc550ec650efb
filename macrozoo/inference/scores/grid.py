"""Each log variance as a Markov chain on evenly spaced points, fine enough to integrate it exactly.

Fat tails are one more move, within a date: from a point of h to the points of h + log tau.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from macrozoo.inference.gibbs.numerics import exp, kernel
from macrozoo.inference.scores.system import Paths

# The trapezoid rule integrates a normal density to 1e-7 with steps of 1.1 standard deviations.
_STEP, _WIDEST_STEP = 1.1, 0.5
_REACH = 12.0  # standard deviations, of a path and of one step: outliers need the far tails
_FARTHEST, _MOST_STEPS = 60.0, 3000  # from mu
_TAIL_STEP, _LARGEST_LOG_TAU = 0.7, 30.0  # log tau is skewed, and needs finer steps than a normal
_LARGEST_NU = 1e4  # as good as normal, and it bounds the number of points


class Grid(NamedTuple):
    """The points of all paths in a row. A point moves to those from its `target` on."""

    first: np.ndarray  # (path + 1,): each path's first point
    log_level: np.ndarray  # (point,): h
    level: np.ndarray  # exp(h)
    start: np.ndarray  # probabilities at the first date
    target: np.ndarray
    begin: np.ndarray  # (point + 1,): where its moves begin in `chance`
    chance: np.ndarray


def lay_out(paths: Paths, dates: int) -> Grid:
    mu, phi, sigma, start, _ = paths
    sigma = np.maximum(sigma, 1e-12)
    step = np.minimum(_STEP * sigma, _WIDEST_STEP)
    spread = np.sqrt(np.where(phi == 1, start + dates * sigma**2, start))
    half = np.minimum(np.ceil(np.minimum(_REACH * spread, _FARTHEST) / step), _MOST_STEPS).astype(np.int64)
    first = np.r_[0, np.cumsum(2 * half + 1)]
    path = np.repeat(np.arange(len(mu)), 2 * half + 1)
    middle = (first[:-1] + half)[path]
    steps = np.arange(first[-1]) - middle
    log_level, sd = mu[path] + step[path] * steps, (sigma / step)[path]
    width = np.maximum(np.sqrt(start) / step, 1e-6)[path]
    initial = np.where(
        start[path] > 0, np.exp(-0.5 * (steps / width) ** 2) / (width * math.tau**0.5), steps == 0
    )
    aim = middle + phi[path] * steps
    low = np.maximum(np.ceil(aim - _REACH * sd), first[path]).astype(np.int64)
    high = np.minimum(np.floor(aim + _REACH * sd) + 1, first[path + 1]).astype(np.int64)
    begin = np.r_[0, np.cumsum(high - low)]
    return Grid(first, log_level, np.exp(log_level), initial, low, begin, _chances(low - aim, sd, begin))


def lay_out_tails(grid: Grid, nu: np.ndarray) -> Grid:
    """The moves from the points of `grid` to further ones, which follow them in `level`.

    A path whose shocks are normal has neither.
    """
    tailed, shape = np.isfinite(nu), np.minimum(nu, _LARGEST_NU) / 2
    step = np.minimum(_TAIL_STEP / np.sqrt(shape + 1), _WIDEST_STEP)
    fall = 0.5 * _REACH**2 / shape
    reach = fall + np.sqrt(2 * fall)
    below, above = np.log1p(reach), np.minimum(reach, _LARGEST_LOG_TAU)  # from the mode of log tau
    moves = tailed * np.ceil((below + above) / step).astype(np.int64)

    path = np.repeat(np.arange(len(nu)), np.diff(grid.first))
    lowest = grid.log_level[grid.first[:-1]]
    position = (grid.log_level - lowest[path]) / step[path]
    offset = np.ceil(position).astype(np.int64)
    counts = tailed * (offset[grid.first[1:] - 1] + moves)
    first = grid.first[-1] + np.r_[0, np.cumsum(counts)]
    origin, own = lowest + np.log1p(-1 / shape) - below, np.repeat(np.arange(len(nu)), counts)
    log_level = np.r_[grid.log_level, origin[own] + step[own] * (np.arange(first[0], first[-1]) - first[own])]

    begin = np.r_[0, np.cumsum(moves[path])]
    distance = (offset - position) * step[path] - below[path]
    constant = shape * (np.log(shape) - 1) - gammaln(shape) + np.log(step)
    chance = _tail_chances(distance, step[path], shape[path], constant[path], begin)
    return Grid(first, log_level, np.exp(log_level), np.zeros(0), first[path] + offset, begin, chance)


@kernel
def _tail_chances(
    distance: np.ndarray, step: np.ndarray, shape: np.ndarray, constant: np.ndarray, begin: np.ndarray
) -> np.ndarray:
    """Each point's first move is to `distance` from the mode of log tau."""
    chance = np.empty(begin[-1])
    for point in range(len(step)):
        moves = chance[begin[point] : begin[point + 1]]
        for n in range(len(moves)):
            gap = distance[point] + n * step[point]
            moves[n] = exp(constant[point] - shape[point] * (gap + exp(-gap) - 1))
    return chance


@kernel
def _chances(distance: np.ndarray, sd: np.ndarray, begin: np.ndarray) -> np.ndarray:
    chance = np.empty(begin[-1])
    for point in range(len(sd)):
        moves, gap, inverse = chance[begin[point] : begin[point + 1]], distance[point], 1 / sd[point]
        for n in range(len(moves)):
            moves[n] = exp(-0.5 * ((gap + n) * inverse) ** 2) * inverse / math.sqrt(2 * math.pi)
    return chance


@kernel
def advance(grid: Grid, low: int, high: int, before: np.ndarray, after: np.ndarray) -> tuple[int, int]:
    """Move the probabilities of the points from `low` to `high` on by a date. Returns their new range."""
    target, begin, chance = grid.target, grid.begin, grid.chance
    new_low = min(target[low], target[high - 1])
    new_high = max(
        target[low] + begin[low + 1] - begin[low], target[high - 1] + begin[high] - begin[high - 1]
    )
    for point in range(new_low, new_high):
        after[point] = 0.0
    for point in range(low, high):
        mass, to, at = before[point], np.uint64(target[point]), np.uint64(begin[point])
        for n in range(np.uint64(begin[point + 1] - begin[point])):  # unsigned indices let it vectorise
            after[to + n] += mass * chance[at + n]
    return trimmed(after, new_low, new_high)


@kernel
def expect(grid: Grid, low: int, high: int, values: np.ndarray) -> None:
    """Give each point from `low` to `high` the mean of `values` over the points that it moves to."""
    for point in range(low, high):
        total, to, at = 0.0, np.uint64(grid.target[point]), np.uint64(grid.begin[point])
        for n in range(np.uint64(grid.begin[point + 1] - grid.begin[point])):
            total += grid.chance[at + n] * values[to + n]
        values[point] = total


@kernel
def trimmed(mass: np.ndarray, low: int, high: int) -> tuple[int, int]:
    """The range without the points at either end that are beyond _REACH standard deviations."""
    least = math.exp(-0.5 * _REACH**2)
    while high - low > 1 and mass[low] < least:
        low += 1
    while high - low > 1 and mass[high - 1] < least:
        high -= 1
    return low, high
