"""Scores of an equally weighted mixture of normals."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from macrozoo.models.spec import Arrays

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(64)
_TAIL = 7.0  # standard deviations, beyond which a component adds nothing to the CRPS
_RIDGE = 1e-10  # added to a correlation matrix, which rounding can leave singular


class Simulated(NamedTuple):
    """Over the ragged edge and then the horizon. Each path is as likely as its image about the mean."""

    mean: np.ndarray  # (draw, date, series)
    paths: np.ndarray  # (draw, path, date, series)
    # (draw, path or 1, horizon, series): of each date's shocks, less tau
    volatility: np.ndarray | None = None


Simulate = Callable[[int, np.random.Generator], Simulated]  # that many paths for each draw


class Mixture(NamedTuple):
    """Given a draw and its simulated volatilities, each future value is normal."""

    mean: np.ndarray  # (draw, horizon, series)
    variance: np.ndarray
    covariance: np.ndarray | None = None  # (draw, horizon, series, series), or None if that is diagonal
    simulate: Simulate | None = None  # whole paths, which every model of the zoo offers

    @classmethod
    def of(cls, mean: np.ndarray, covariance: np.ndarray, simulate: Simulate | None = None) -> "Mixture":
        return cls(mean, np.einsum("dhii->dhi", covariance).copy(), covariance, simulate)

    def at(self, steps: np.ndarray) -> "Mixture":
        """At these positions among the horizons."""
        covariance = None if self.covariance is None else self.covariance[:, steps]
        return Mixture(self.mean[:, steps], self.variance[:, steps], covariance)


def score(mixture: Mixture, actual: np.ndarray) -> Arrays:
    """The forecast's mean and, where `actual` (horizon, series) is not NaN, its scores.

    `pit` is the probability that the forecast gave to values below the actual one.
    """
    mean, sd = np.broadcast_arrays(mixture.mean, np.sqrt(mixture.variance))
    z, crps = (actual - mean) / sd, np.full(actual.shape, np.nan)
    for cell in zip(*np.nonzero(~np.isnan(actual)), strict=True):
        crps[cell] = _crps(mean[:, *cell], sd[:, *cell], actual[cell])
    densities = -0.5 * z**2 - np.log(np.sqrt(2 * np.pi) * sd * len(mean))
    return {
        "mean": mean.mean(0),
        "pit": special.ndtr(z).mean(0),
        "log_score": special.logsumexp(densities, axis=0),
        "crps": crps,
    }


def joint_densities(mixture: Mixture, actual: np.ndarray, groups: Sequence[str]) -> np.ndarray:
    """(draw, horizon, series): the log density of all known values in each series' group, given the draw."""
    labels, found = np.array(groups), np.full(mixture.mean.shape, np.nan)
    for step, values in enumerate(actual):
        for label in set(groups):
            if not len(own := np.flatnonzero((labels == label) & ~np.isnan(values))):
                continue
            sd = np.sqrt(mixture.variance[:, step, own])
            z = (values[own] - mixture.mean[:, step, own]) / sd
            if mixture.covariance is not None:
                correlation = mixture.covariance[:, step, own[:, None], own] / (sd[:, None] * sd[..., None])
                root = np.linalg.cholesky(correlation + _RIDGE * np.eye(len(own)))
                z, sd = np.linalg.solve(root, z[..., None])[..., 0], sd * np.einsum("dii->di", root)
            found[:, step, own] = (-0.5 * z**2 - np.log(np.sqrt(2 * np.pi) * sd)).sum(1, keepdims=True)
    return found


def shares(densities: np.ndarray, actual: np.ndarray, groups: Sequence[str]) -> np.ndarray:
    """(horizon, series): each group's log score, from `joint_densities`, split evenly over its values."""
    counts = 1.0 * ~np.isnan(actual) @ np.equal.outer(groups, groups)
    return (special.logsumexp(densities, axis=0) - np.log(len(densities))) / np.maximum(counts, 1)


def _crps(mean: np.ndarray, sd: np.ndarray, actual: float) -> float:
    """The integral of F^2 below the actual value and of (1 - F)^2 above it.

    The closed form needs every pair of components. This is Gauss-Legendre's rule, in a variable that is
    linear near the centre and logarithmic in the tails.
    """
    centre = np.median(mean)
    width = np.hypot(np.median(sd), np.median(np.abs(mean - centre)))
    ends = min((mean - _TAIL * sd).min(), actual), actual, max((mean + _TAIL * sd).max(), actual)
    low, middle, high = np.arcsinh((np.array(ends) - centre) / width)
    total = 0.0
    for side, end in ((1, low), (-1, high)):
        u = (end + middle) / 2 + (end - middle) / 2 * _NODES
        tail = special.ndtr(side * (centre + width * np.sinh(u)[:, None] - mean) / sd).mean(1)
        total += abs(end - middle) / 2 * width * (_WEIGHTS * np.cosh(u)) @ tail**2
    return float(total)
