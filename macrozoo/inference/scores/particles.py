"""A Rao-Blackwellised particle filter, which checks the deterministic one.

Particles are log variances and any tau, each with its own Kalman filter. Drawn from their prior, they
collapse once there are dozens of paths. Here they are drawn from the deterministic filter's belief given all
dates, so the weights vary only with what that filter leaves out. The estimate of the likelihood is
unbiased whatever that belief is. Since it looks ahead, it gives the total and not each date's part.
"""

import math

import numpy as np

from macrozoo.inference.gibbs.numerics import kernel
from macrozoo.inference.scores import assumed_density
from macrozoo.inference.scores.grid import Grid, lay_out, lay_out_tails
from macrozoo.inference.scores.kalman import Rows, arrange, step
from macrozoo.inference.scores.system import STEADY, System

_TINY = 1e-300


def log_likelihood(system: System, particles: int, rng: np.random.Generator) -> float:
    dates = len(system.values)
    rows, grid = arrange(system), lay_out(system.paths, dates)
    tails = lay_out_tails(grid, system.paths.nu)
    evidence = np.zeros((dates, len(tails.level)))
    assumed_density.run(rows, grid, tails, evidence)
    ahead, total = _look_ahead(grid, evidence)
    points = np.zeros((particles, len(grid.first) - 1), np.int64)
    means, covariances = np.zeros((particles, rows.size)), np.zeros((particles, rows.size, rows.size))
    logs, variances = np.zeros(particles), rows.variance.copy()
    for t in range(dates):
        _move(grid, t > 0, ahead[t], rng.random(points.shape), points)
        with_tau = points.copy()
        if len(tails.chance):
            _move(tails, True, evidence[t], rng.random(points.shape), with_tau)
        logs += _densities(rows, t, tails.level, with_tau, variances, means, covariances)
        logs -= np.log(evidence[t, with_tau] + _TINY).sum(1)
        weights = np.exp(logs - logs.max())
        if t == dates - 1 or weights.sum() ** 2 < 0.5 * particles * (weights @ weights):
            total += logs.max() + math.log(weights.mean())
            marks = (rng.random() + np.arange(particles)) / particles * weights.sum()
            kept = np.minimum(np.searchsorted(weights.cumsum(), marks), particles - 1)
            points, means, covariances, logs = points[kept], means[kept], covariances[kept], 0 * weights
    return total


@kernel
def _look_ahead(grid: Grid, evidence: np.ndarray) -> tuple[np.ndarray, float]:
    """The evidence (date, point) from each date on, and the log of the proposal's normalising constant."""
    ahead, total = evidence.copy(), 0.0
    for k in range(len(grid.first) - 1):
        for t in range(len(ahead) - 1, -1, -1):
            top = _TINY
            for point in range(grid.first[k], grid.first[k + 1]):
                if t < len(ahead) - 1 and ahead[t, point] > 0:
                    later, to = 0.0, grid.target[point] - grid.begin[point]
                    for n in range(grid.begin[point], grid.begin[point + 1]):
                        later += grid.chance[n] * ahead[t + 1, to + n]
                    ahead[t, point] *= later
                top = max(top, ahead[t, point])
            for point in range(grid.first[k], grid.first[k + 1]):
                ahead[t, point] /= top
            total += math.log(top)
        mass = 0.0
        for point in range(grid.first[k], grid.first[k + 1]):
            mass += grid.start[point] * ahead[0, point]
        total += math.log(mass)
    return ahead, total


@kernel
def _move(grid: Grid, onward: bool, ahead: np.ndarray, uniforms: np.ndarray, points: np.ndarray) -> None:
    """Draw each path's next point, or unless `onward` its first."""
    chance = grid.chance if onward else grid.start
    for particle in range(len(points)):
        for k in range(points.shape[1]):
            point, low, high, to = points[particle, k], grid.first[k], grid.first[k + 1], 0
            if onward:
                low, high, to = (
                    grid.begin[point],
                    grid.begin[point + 1],
                    grid.target[point] - grid.begin[point],
                )
            left = 0.0
            for n in range(low, high):
                left += chance[np.uint64(n)] * ahead[np.uint64(to + n)]
            left *= uniforms[particle, k]
            for n in range(low, high):
                left -= chance[n] * ahead[to + n]
                points[particle, k] = to + n
                if left < 0:
                    break


@kernel
def _densities(
    rows: Rows,
    t: int,
    level: np.ndarray,
    points: np.ndarray,
    variances: np.ndarray,
    means: np.ndarray,
    covariances: np.ndarray,
) -> np.ndarray:
    logs, link, no_floors = np.zeros(len(points)), np.zeros(rows.size), np.zeros(0)
    for particle in range(len(points)):
        for row in range(rows.first[t], rows.first[t + 1]):
            if rows.path[row] != STEADY:
                size = level[points[particle, rows.path[row]]]
                variances[row] = rows.variance[row] + rows.scale[row] * size
                logs[particle] -= 0.5 * rows.rounding[row] / size
        logs[particle] += step(rows, t, variances, no_floors, means[particle], covariances[particle], link)
    return logs
