"""The Kalman filter of a System, one equation at a time.

A state takes a slot of the mean and covariance when it is drawn, and gives it up after its last use.
"""

import math
from typing import NamedTuple

import numpy as np

from macrozoo.inference.gibbs.numerics import kernel
from macrozoo.inference.scores.system import STEADY, UNDRAWN, System

LOG_2PI = math.log(2 * math.pi)
OBSERVED = -1
_REVERSIBLE = 3e-7  # rounding leaves an error of 1e-16 over the square of this in the precision


class Rows(NamedTuple):
    """A row per shock, in order. The shock is its `offset` plus its terms: weight x state[slot]."""

    first: np.ndarray  # (date + 1,): each date's first row
    begin: np.ndarray  # (row + 1,): each row's first term
    slot: np.ndarray
    weight: np.ndarray
    offset: np.ndarray
    own: np.ndarray  # the slot of the state that the row draws, which is its last term; or OBSERVED
    size: int  # of the state
    variance: np.ndarray
    scale: np.ndarray
    rounding: np.ndarray
    path: np.ndarray


def arrange(system: System) -> Rows:
    drawn = system.regime != UNDRAWN
    first = np.r_[0, drawn.sum(1).cumsum()]
    terms = _arrange(system.values, system.regime, system.constant, first[-1], *system.terms())
    path = np.broadcast_to(system.path, drawn.shape)
    return Rows(
        first, *terms, *(part[drawn] for part in (system.variance, system.scale, system.rounding, path))
    )


@kernel
def _last_uses(regime: np.ndarray, begin: np.ndarray, lag: np.ndarray, source: np.ndarray) -> tuple:
    """The last date that needs each variable, and a bound on the number of terms."""
    (dates, size), count = regime.shape, 0
    until = np.empty((dates, size), np.int64)
    for t in range(dates):
        for v in range(size):
            until[t, v] = t
            if regime[t, v] != UNDRAWN:
                equation = regime[t, v] * size + v
                count += begin[equation + 1] - begin[equation] + 1
                for n in range(begin[equation], begin[equation + 1]):
                    until[t - lag[n], source[n]] = t
    return until, count


@kernel
def _arrange(
    values: np.ndarray,
    regime: np.ndarray,
    constant: np.ndarray,
    rows: int,
    begin: np.ndarray,
    lag: np.ndarray,
    source: np.ndarray,
    effect: np.ndarray,
) -> tuple:
    (dates, size), (until, count) = values.shape, _last_uses(regime, begin, lag, source)
    starts, own, busy = np.empty(rows + 1, np.int64), np.empty(rows, np.int64), np.empty(rows, np.int64)
    slot, weight, offset = np.empty(count, np.int64), np.empty(count), np.empty(rows)
    home = np.empty((dates, size), np.int64)
    row = term = slots = 0
    for t in range(dates):
        for v in range(size):
            home[t, v] = OBSERVED
            if regime[t, v] == UNDRAWN:
                continue
            equation, known, starts[row] = regime[t, v] * size + v, constant[t, v], term
            for n in range(begin[equation], begin[equation + 1]):
                if home[t - lag[n], source[n]] == OBSERVED:
                    known += effect[n] * values[t - lag[n], source[n]]
                else:
                    slot[term], weight[term] = home[t - lag[n], source[n]], -effect[n]
                    term += 1
            offset[row] = values[t, v] - known
            if math.isnan(values[t, v]):
                free = 0
                while free < slots and busy[free] >= t:
                    free += 1
                slots, busy[free], home[t, v] = max(slots, free + 1), until[t, v], free
                slot[term], weight[term], offset[row] = free, 1.0, -known
                term += 1
            own[row] = home[t, v]
            row += 1
    starts[rows] = term
    return starts, slot, weight, offset, own, slots


@kernel
def project(
    slot: np.ndarray, weight: np.ndarray, mean: np.ndarray, covariance: np.ndarray, link: np.ndarray
) -> tuple[float, float]:
    """The mean and variance of a sum of terms. `link` receives its covariance with the state."""
    centre = variance = 0.0
    for i in range(len(link)):
        link[i] = 0.0
    for n in range(len(slot)):
        at, size = slot[n], weight[n]
        centre += size * mean[at]
        for i in range(len(link)):
            link[i] += size * covariance[at, i]
    for n in range(len(slot)):
        variance += weight[n] * link[slot[n]]
    return centre, max(variance, 0.0)


@kernel
def shift(mean: np.ndarray, covariance: np.ndarray, link: np.ndarray, pull: float, gain: float) -> None:
    for i in range(len(link)):
        mean[i] += pull * link[i]
        part = gain * link[i]
        for j in range(len(link)):
            covariance[i, j] -= part * link[j]


@kernel
def step(
    rows: Rows,
    t: int,
    variances: np.ndarray,
    floors: np.ndarray,
    mean: np.ndarray,
    covariance: np.ndarray,
    link: np.ndarray,
) -> float:
    """Take in date t, whose shocks have these `variances` (row,). Returns the log density of its data.

    `floors`, unless empty, receives the least variance of each volatile shock that could be divided out of
    the covariance again, and `variances` are raised to it.
    """
    density = 0.0
    for row in range(rows.first[t], rows.first[t + 1]):
        own, low = rows.own[row], rows.begin[row]
        high = rows.begin[row + 1] - (own != OBSERVED)
        if len(floors) and rows.path[row] != STEADY:
            for n in range(low, high):
                floors[row] += _REVERSIBLE * rows.weight[n] ** 2 * covariance[rows.slot[n], rows.slot[n]]
            variances[row] = max(variances[row], floors[row])
        error, variance = project(rows.slot[low:high], rows.weight[low:high], mean, covariance, link)
        error, variance = error + rows.offset[row], variance + variances[row]
        if own == OBSERVED:
            density -= 0.5 * (LOG_2PI + math.log(variance) + error**2 / variance)
            shift(mean, covariance, link, -error / variance, 1 / variance)
        else:
            for i in range(len(link)):
                covariance[own, i] = covariance[i, own] = -link[i]
            mean[own], covariance[own, own] = -error, variance
    return density
