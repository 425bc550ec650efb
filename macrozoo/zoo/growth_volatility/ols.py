"""The least-squares estimator of Cesa-Bianchi, Pesaran and Rebucci (2017), with a residual bootstrap."""

import numpy as np

from macrozoo.inference.sampler import Estimate
from macrozoo.models.spec import Arrays
from macrozoo.zoo.growth_volatility.design import Design, country_regressions, observed_factors
from macrozoo.zoo.growth_volatility.prepare import Problem

_BATCH_VALUES = 200_000  # data points in one batch of replications


def estimate(problem: Problem, replications: int, rng: np.random.Generator) -> Estimate:
    design, z = problem.data.design, problem.data.z
    factors = observed_factors(design, z)
    point, errors = _fit(design, z, factors)
    size, batches = max(_BATCH_VALUES // z.size, 1), []
    for first in range(0, replications, size):
        shocks = [
            _resample(design, point, factors, errors, rng) for _ in range(min(size, replications - first))
        ]
        data = design.generate(z, point["coefficients"], np.array(shocks))
        batches.append(_fit(design, data, observed_factors(design, data))[0])
    replicates = {name: np.concatenate([batch[name] for batch in batches]) for name in point if batches}
    dates = problem.coords["date"]
    message = (
        f"Least squares for {len(design.weights)} countries, {dates[0]} to {dates[-1]}, "
        f"with {replications:,} bootstrap replications."
    )
    paths = {"real_factor": factors[:, 0], "financial_factor": factors[:, 1]}
    return Estimate(point | paths, replicates or None, message=message)


def _fit(design: Design, z: np.ndarray, factors: np.ndarray) -> tuple[Arrays, np.ndarray]:
    """The parameters, and the residuals (..., country, row, variable), in the data's units.

    A residual that is missing counts as zero in the covariances, which keeps their matrix
    positive semi-definite and leaves the variances as they are.
    """
    beta, residuals = country_regressions(design, z, factors)
    coefficients, loading = design.in_data_units(beta)
    errors = residuals * design.scale[:-1, None]
    scaled = errors / np.sqrt(design.used.sum(1) - 1)[:, None, None]
    stacked = np.swapaxes(scaled, -1, -2).reshape(*scaled.shape[:-3], -1, len(design.rows))
    covariance = stacked @ np.swapaxes(stacked, -1, -2)
    return {"coefficients": coefficients, "loading": loading, "error_covariance": covariance}, errors


def _resample(
    design: Design, point: Arrays, factors: np.ndarray, errors: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Shocks (row, country, variable) from whole dates drawn with replacement, which keeps the
    dependence between countries. A country that lacks the date drawn takes another of its own."""
    rows = rng.integers(len(factors), size=len(factors))
    drawn = errors[:, rows]
    for country in np.flatnonzero(~design.used.all(1)):
        lacking = ~design.used[country, rows]
        drawn[country, lacking] = rng.choice(errors[country, design.used[country]], lacking.sum())
    return np.swapaxes(drawn + factors[rows] @ np.swapaxes(point["loading"], 1, 2), 0, 1)
