"""Priors as the Gibbs kernels read them: a row of numbers per scalar parameter."""

import math

import numpy as np

from macrozoo.inference.gibbs.numerics import kernel
from macrozoo.models.priors import Prior

SCALAR_FAMILIES = (
    *("Normal", "StudentT", "Cauchy", "Laplace", "Uniform", "Beta", "HalfNormal", "HalfCauchy"),
    *("Exponential", "Gamma", "InverseGamma", "LogNormal", "RootGamma", "RootInverseGamma"),
)
# Their positions, as a row holds them
NORMAL, _STUDENT_T, _CAUCHY, _LAPLACE, _UNIFORM, _BETA, _HALF_NORMAL, _HALF_CAUCHY = range(8)
_EXPONENTIAL, _GAMMA, _INVERSE_GAMMA, _LOG_NORMAL, _ROOT_GAMMA = range(8, 13)
FIXED = -1  # the family of a parameter that is not sampled; it stays at the row's first argument
FAMILY, LOWER, UPPER, FIRST = range(4)  # columns of a row; the arguments run on from FIRST


def rows(prior: Prior | float, shape: tuple[int, ...] = ()) -> np.ndarray:
    """An array (*shape, 7) of rows for `log_prior`. A number in place of a prior fixes the parameter."""
    table = np.zeros((*shape, 7))
    if not isinstance(prior, Prior):
        table[..., FAMILY], table[..., LOWER : FIRST + 1] = FIXED, prior
        return table
    prior.require(SCALAR_FAMILIES, "The Gibbs sampler")
    args = prior.args + (prior.natural_support if prior.family == "Beta" else ())
    for column, value in enumerate((SCALAR_FAMILIES.index(prior.family), *prior.support, *args)):
        table[..., column] = value
    return table


@kernel
def log_prior(row: np.ndarray, x: float) -> float:
    """The log density at x, up to a constant that depends on the row alone."""
    family, a, b, c = row[FAMILY], row[FIRST], row[FIRST + 1], row[FIRST + 2]
    if family == FIXED:
        return 0.0
    if not row[LOWER] < x < row[UPPER]:
        return -np.inf
    if family == NORMAL:
        return -0.5 * ((x - a) / b) ** 2
    if family == _STUDENT_T:
        return -0.5 * (a + 1) * math.log1p(((x - b) / c) ** 2 / a)
    if family == _CAUCHY:
        return -math.log1p(((x - a) / b) ** 2)
    if family == _LAPLACE:
        return -abs(x - a) / b
    if family == _UNIFORM:
        return 0.0
    if family == _BETA:
        return (a - 1) * math.log(x - c) + (b - 1) * math.log(row[FIRST + 3] - x)
    if family == _HALF_NORMAL:
        return -0.5 * (x / a) ** 2
    if family == _HALF_CAUCHY:
        return -math.log1p((x / a) ** 2)
    if family == _EXPONENTIAL:
        return -a * x
    if family == _GAMMA:
        return (a - 1) * math.log(x) - b * x
    if family == _INVERSE_GAMMA:
        return -(a + 1) * math.log(x) - b / x
    if family == _LOG_NORMAL:
        return -math.log(x) - 0.5 * ((math.log(x) - a) / b) ** 2
    if family == _ROOT_GAMMA:
        return (2 * a - 1) * math.log(x) - b * x * x
    return -(2 * a + 1) * math.log(x) - b / (x * x)


def within(table: np.ndarray, values: np.ndarray | float) -> np.ndarray:
    """Starting values moved inside the support of their priors."""
    lower, upper = table[..., LOWER], table[..., UPPER]
    margin = 0.02 * np.minimum(upper - lower, 1.0)
    return np.array(np.clip(values, lower + margin, upper - margin))


def nearest_normal(table: np.ndarray) -> np.ndarray:
    """(n, 2): the mean and variance of a normal like each prior, and equal to it if it is normal."""
    normal = np.empty((len(table), 2))
    for i, row in enumerate(table):
        if row[FAMILY] in (FIXED, NORMAL):
            normal[i] = row[FIRST], row[FIRST + 1] ** 2
        else:
            grid = np.linspace(
                max(row[LOWER], min(row[UPPER], 0) - 50), min(row[UPPER], max(row[LOWER], 0) + 50), 2001
            )
            density = np.array([log_prior(row, x) for x in grid])
            weights = np.exp(density - density.max())
            mean = np.average(grid, weights=weights)
            normal[i] = mean, np.average((grid - mean) ** 2, weights=weights) + (grid[1] - grid[0]) ** 2
    return normal
