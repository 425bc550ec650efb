"""The likelihood with leverage, by quadrature: each date's value then steers the next log variance."""

import math

import numpy as np

from macrozoo.inference.gibbs.numerics import exp, kernel
from macrozoo.inference.scores.grid import Grid, lay_out, lay_out_tails
from macrozoo.inference.scores.system import Paths

_REACH = 9.0  # standard deviations of a step
_NEGLIGIBLE = math.exp(-0.5 * _REACH**2)


def log_densities(shocks: np.ndarray, rounding: np.ndarray, paths: Paths, rho: float) -> np.ndarray:
    """(date,): the log density of each of `shocks`, NaN where missing, given those before."""
    rest = 1 - rho**2
    grid = lay_out(paths._replace(sigma=paths.sigma * math.sqrt(rest)), math.ceil(len(shocks) / rest))
    points = np.arange(len(grid.level) + 1)
    normal = grid._replace(target=points[:-1], begin=points, chance=np.ones(len(grid.level)))
    tails = lay_out_tails(grid, paths.nu) if np.isfinite(paths.nu[0]) else normal
    return _run(shocks, rounding, grid, tails, paths.mu[0], paths.phi[0], paths.sigma[0], rho)


@kernel
def _run(
    shocks: np.ndarray,
    rounding: np.ndarray,
    grid: Grid,
    tails: Grid,
    mu: float,
    phi: float,
    sigma: float,
    rho: float,
) -> np.ndarray:
    belief, density = grid.start.copy(), np.zeros(len(shocks))
    likelihood, z = np.ones(len(tails.level)), np.zeros(len(tails.level))
    for t in range(len(shocks)):
        link, top = rho * (t < len(shocks) - 1 and not math.isnan(shocks[t])), -np.inf
        for point in range(len(z)):
            z[point] = likelihood[point] = 0.0
            if not math.isnan(shocks[t]):
                z[point] = shocks[t] / math.sqrt(tails.level[point])
                extra = rounding[t] / (tails.level[point] * (1 - link**2))
                likelihood[point] = -0.5 * (
                    math.log(math.tau) + tails.log_level[point] + z[point] ** 2 + extra
                )
            top = max(top, likelihood[point])
        for point in range(len(z)):
            likelihood[point] = exp(likelihood[point] - top)
        total, later = 0.0, np.zeros(len(belief))
        for point in range(len(belief)):
            for n in range(tails.begin[point], tails.begin[point + 1]):
                total += (
                    belief[point] * tails.chance[n] * likelihood[tails.target[point] + n - tails.begin[point]]
                )
        for point in range(len(belief)):
            aim = mu + phi * (grid.log_level[point] - mu)
            for n in range(tails.begin[point], tails.begin[point + 1]):
                to = tails.target[point] + n - tails.begin[point]
                mass = belief[point] * tails.chance[n] * likelihood[to] / total
                if mass > _NEGLIGIBLE:
                    _spread(
                        later,
                        grid.log_level,
                        mass,
                        aim + sigma * link * z[to],
                        sigma * math.sqrt(1 - link**2),
                    )
        belief, density[t] = later, top + math.log(total)
    return density


@kernel
def _spread(belief: np.ndarray, h: np.ndarray, mass: float, mean: float, sd: float) -> None:
    """Add a normal to the probabilities at the evenly spaced points h."""
    step = (h[-1] - h[0]) / (len(h) - 1)
    centre, width = (mean - h[0]) / step, sd / step
    low, high = (
        max(math.ceil(centre - _REACH * width), 0),
        min(math.floor(centre + _REACH * width) + 1, len(h)),
    )
    near = belief[low : max(high, low)]
    for n in range(len(near)):
        near[n] += mass * exp(-0.5 * ((low + n - centre) / width) ** 2) / (width * math.sqrt(math.tau))
