"""A deterministic filter for a System with any number of log variances.

It carries a normal belief about the states and, apart from that, a grid for each log variance. So
within a date each shock is a scale mixture of normals. Expectation propagation (Minka, 2001) stands a
normal in for each mixture, which gives the date's density and the new beliefs. With fat tails the mixture
is over h + log tau.

It is exact without stochastic volatility, and without states. Otherwise it forgets, at the end of each
date, how the log variances depend on one another. `particles` measures what that costs.
"""

import math

import numpy as np

from macrozoo.inference.gibbs.numerics import exp, kernel, log
from macrozoo.inference.scores.grid import Grid, advance, expect, lay_out, lay_out_tails, trimmed
from macrozoo.inference.scores.kalman import LOG_2PI, Rows, arrange, project, shift, step
from macrozoo.inference.scores.system import STEADY, System

_MOST_SWEEPS, _UNDAMPED = 30, 3
_TOLERANCE = 0.1  # in standard deviations: the root sum of squares of the changes that a date may ignore
# At an outlier a mixture's log density curves upwards, which no normal can match.
_LEAST_CURVATURE = 0.1
# Where nothing is seen of a shock, its mean variance can be all in the far tail of a vague log variance.
_MOST_OVER_TYPICAL = 20.0
# Rows of `sites` (5, row): each shock's normal stand-in, and what all else says that the shock is.
MEAN, VARIANCE, FLOOR, SEEN, CAVITY = range(5)


def log_densities(system: System) -> np.ndarray:
    """(date,): the log density of each date's data, given those before."""
    grid = lay_out(system.paths, len(system.values))
    return run(arrange(system), grid, lay_out_tails(grid, system.paths.nu), np.zeros((0, 0)))


@kernel
def run(rows: Rows, grid: Grid, tails: Grid, evidence: np.ndarray) -> np.ndarray:
    """The log densities. `evidence` (date, point), unless empty, receives each point's likelihood."""
    dates, paths = len(rows.first) - 1, len(grid.first) - 1
    mean, covariance, link = np.zeros(rows.size), np.zeros((rows.size, rows.size)), np.zeros(rows.size)
    sites, density = np.zeros((5, len(rows.own))), np.zeros(dates)
    points = len(tails.level)
    prior, posterior, ratio = np.zeros(points), np.zeros(points), np.zeros(points)
    for point in range(len(grid.start)):
        prior[point] = grid.start[point]
    of_h = np.zeros((paths, 2), np.int64)  # the range of each path's points that have any probability
    span = np.zeros((paths, 2), np.int64)  # the same for h + log tau
    typical = np.zeros(paths + 1)
    for t in range(dates):
        for k in range(paths):
            if t == 0:
                low, high = trimmed(prior, grid.first[k], grid.first[k + 1])
            else:
                low, high = trimmed(posterior, of_h[k, 0], of_h[k, 1])
                low, high = advance(grid, low, high, posterior, prior)
            of_h[k, 0], of_h[k, 1] = low, high
            if tails.first[k] < tails.first[k + 1]:
                low, high = advance(tails, low, high, prior, prior)
            total = moment = 0.0
            for point in range(low, high):
                posterior[point] = prior[point]
                total += prior[point]
                moment += prior[point] * tails.log_level[point]
            span[k, 0], span[k, 1], typical[k] = low, high, math.exp(moment / total)
        for row in range(rows.first[t], rows.first[t + 1]):
            sites[VARIANCE, row] = rows.variance[row] + rows.scale[row] * typical[rows.path[row]]
        density[t] = step(rows, t, sites[VARIANCE], sites[FLOOR], mean, covariance, link)
        density[t] += _settle(rows, t, tails.level, span, prior, posterior, sites, mean, covariance, link)
        for k in range(paths if len(evidence) else 0):
            for point in range(span[k, 0], span[k, 1]):
                evidence[t, point] = posterior[point] / max(prior[point], 1e-300)
        for k in range(paths):
            if tails.first[k] < tails.first[k + 1]:
                _back_to_h(tails, of_h[k], span[k], prior, posterior, ratio)
                for point in range(of_h[k, 0], of_h[k, 1] if len(evidence) else 0):
                    evidence[t, point] = ratio[point]
    return density


@kernel
def _back_to_h(
    tails: Grid,
    of_h: np.ndarray,
    span: np.ndarray,
    prior: np.ndarray,
    posterior: np.ndarray,
    ratio: np.ndarray,
) -> None:
    """The posterior of h from that of h + log tau. `ratio` receives its ratio to the prior."""
    for point in range(span[0], span[1]):
        ratio[point] = posterior[point] / max(prior[point], 1e-300)
    expect(tails, of_h[0], of_h[1], ratio)
    for point in range(of_h[0], of_h[1]):
        posterior[point] = prior[point] * ratio[point]
    for point in range(span[0], span[1]):
        ratio[point] = 0.0


@kernel
def _settle(
    rows: Rows,
    t: int,
    level: np.ndarray,
    span: np.ndarray,
    prior: np.ndarray,
    posterior: np.ndarray,
    sites: np.ndarray,
    mean: np.ndarray,
    covariance: np.ndarray,
    link: np.ndarray,
) -> float:
    """Revise the stand-ins of date t until they rest. Returns what that adds to its log density."""
    last, gained, mixtures = rows.first[t + 1], 0.0, 0.0
    tolerance = _TOLERANCE / math.sqrt(last - rows.first[t] + 1)
    for sweep in range(_MOST_SWEEPS + 1):
        moved, mixtures, end = False, 0.0, rows.first[t]
        while end < last:
            begin, k, end = end, rows.path[end], end + 1
            if k == STEADY:
                continue
            while end < last and rows.path[end] == k:
                end += 1
            points = slice(span[k, 0], span[k, 1])
            levels, weights = level[points], posterior[points]
            for point in range(len(weights)):
                weights[point] = 0.0
            for row in range(begin, end):
                terms = slice(rows.begin[row], rows.begin[row + 1])
                centre, variance = _moments(rows.slot[terms], rows.weight[terms], mean, covariance)
                mixtures -= _leave_out(sites, row, centre + rows.offset[row], variance)
                seen, cavity = sites[SEEN, row], sites[CAVITY, row] + rows.variance[row]
                _add_log_likelihood(weights, levels, seen, cavity, rows.scale[row], rows.rounding[row])
            mixtures += _weigh(weights, prior[points])
            for row in range(begin, end if sweep < _MOST_SWEEPS else begin):
                precision, pull = _matched(weights, levels, sites, row, rows.variance[row], rows.scale[row])
                damping = 1.0 if sweep < _UNDAMPED else 0.5
                terms = slice(rows.begin[row], rows.begin[row + 1])
                centre, variance = sites[SEEN, row], sites[CAVITY, row]
                share = variance / (variance + sites[VARIANCE, row])
                centre, variance = centre + share * (sites[MEAN, row] - centre), share * sites[VARIANCE, row]
                change = abs(precision) * variance + abs(pull - precision * centre) * math.sqrt(variance)
                if change > tolerance * (1 + precision * variance):
                    centre, variance = project(rows.slot[terms], rows.weight[terms], mean, covariance, link)
                    precision, pull, centre = damping * precision, damping * pull, centre + rows.offset[row]
                    growth = 1 + precision * variance
                    shift(mean, covariance, link, (pull - precision * centre) / growth, precision / growth)
                    gained += _revise(sites, row, precision, pull, centre, variance)
                    moved = True
        if not moved:
            break
    return gained + mixtures


@kernel
def _moments(slot: np.ndarray, weight: np.ndarray, mean: np.ndarray, covariance: np.ndarray) -> tuple:
    centre = variance = 0.0
    for n in range(len(slot)):
        centre += weight[n] * mean[slot[n]]
        for m in range(len(slot)):
            variance += weight[n] * weight[m] * covariance[np.uint64(slot[n]), np.uint64(slot[m])]
    return centre, max(variance, 0.0)


@kernel
def _leave_out(sites: np.ndarray, row: int, centre: float, variance: float) -> float:
    """Divide a shock's stand-in out of its posterior. Returns the log density of the rest under it."""
    kept = max(1 - variance / sites[VARIANCE, row], 1e-7)
    gap = (centre - sites[MEAN, row]) / kept
    sites[SEEN, row], sites[CAVITY, row] = sites[MEAN, row] + gap, variance / kept
    total = sites[CAVITY, row] + sites[VARIANCE, row]
    return -0.5 * (LOG_2PI + math.log(total) + gap**2 / total)


@kernel
def _add_log_likelihood(
    logs: np.ndarray, levels: np.ndarray, seen: float, cavity: float, scale: float, rounding: float
) -> None:
    for point in range(len(logs)):
        total = cavity + scale * levels[point]
        logs[point] -= 0.5 * (LOG_2PI + log(total) + seen**2 / total + rounding / levels[point])


@kernel
def _weigh(logs: np.ndarray, prior: np.ndarray) -> float:
    """Turn log likelihoods into posterior probabilities. Returns the log of their mean under the prior."""
    top, total = -np.inf, 0.0
    for point in range(len(logs)):
        top = max(top, logs[point])
    for point in range(len(logs)):
        logs[point] = prior[point] * exp(logs[point] - top)
        total += logs[point]
    for point in range(len(logs)):
        logs[point] /= total
    return top + math.log(total)


@kernel
def _matched(
    weights: np.ndarray, levels: np.ndarray, sites: np.ndarray, row: int, floor: float, scale: float
) -> tuple[float, float]:
    """What a stand-in's precision, and its precision x mean, must gain to act as the mixture does."""
    seen, cavity, old = sites[SEEN, row], sites[CAVITY, row], sites[VARIANCE, row]
    pivot, first, second, middle = 1 / (cavity + old), 0.0, 0.0, 0.0
    for point in range(len(weights)):
        gap = 1 / (cavity + floor + scale * levels[point]) - pivot
        first += weights[point] * gap
        second += weights[point] * gap**2
        middle += weights[point] * point
    typical = floor + scale * levels[0] * (levels[-1] / levels[0]) ** (middle / max(len(levels) - 1, 1))
    curvature = max(pivot + first - seen**2 * (second - first**2), _LEAST_CURVATURE * (pivot + first))
    variance = max(min(1 / curvature - cavity, _MOST_OVER_TYPICAL * typical), 1e-6 * old, sites[FLOOR, row])
    centre = seen * (1 - (pivot + first) * (cavity + variance))
    return 1 / variance - 1 / old, centre / variance - sites[MEAN, row] / old


@kernel
def _revise(
    sites: np.ndarray, row: int, precision: float, pull: float, centre: float, variance: float
) -> float:
    """Change a stand-in, given its shock's posterior so far. Returns the change in the log density."""
    old_mean, old = sites[MEAN, row], sites[VARIANCE, row]
    new = 1 / (1 / old + precision)
    new_mean, growth = new * (old_mean / old + pull), 1 + precision * variance
    sites[MEAN, row], sites[VARIANCE, row] = new_mean, new
    squares = (pull**2 * variance + 2 * pull * centre - precision * centre**2) / growth
    return 0.5 * (squares + old_mean**2 / old - new_mean**2 / new - math.log(growth * new / old))
