"""The regressions of the growth-volatility model: their rows, their columns and their units.

Data `z` are (..., date, country, variable), growth first, with NaN where missing. The regressors of
a country are a constant, its own two lagged values, and lags of the two cross-country averages.
The estimators work on standardised series; `Design.in_data_units` converts back.
"""

from dataclasses import dataclass

import numpy as np

OWN = slice(1, 3)  # the columns of a country's own lags
AVERAGES = 3  # the first column of the lagged averages
SHOCKS = ("real", "financial")
# A term is zero, has a fixed prior, learns its spread over countries, or learns its mean too.
ABSENT, FREE, CENTRED, POOLED = range(4)


def averages(z: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(..., variable): weighted means over the countries that have a value, NaN if none has."""
    with np.errstate(invalid="ignore"):
        return (weights @ np.where(np.isnan(z), 0.0, z)) / (weights @ ~np.isnan(z))


def advance(coefficients: np.ndarray, own: np.ndarray, past_averages: np.ndarray) -> np.ndarray:
    """Forecasts (..., country, variable) from `own` lags and averages (..., lag, variable), newest first."""
    flat = past_averages.reshape(*past_averages.shape[:-2], 1, 1, -1)
    from_own = (coefficients[..., OWN] * own[..., None, :]).sum(-1)
    return coefficients[..., 0] + from_own + (coefficients[..., AVERAGES:] * flat).sum(-1)


@dataclass(frozen=True)
class Design:
    """`rows` are the dates explained. `used` (country, row) marks where a country has both variables
    and their lags. `centre` and `scale` are (country + 1, variable), the last line for the averages."""

    weights: np.ndarray
    lags: int
    rows: np.ndarray
    used: np.ndarray
    centre: np.ndarray
    scale: np.ndarray

    @classmethod
    def of(cls, z: np.ndarray, weights: np.ndarray, lags: int) -> "Design":
        mean = averages(z, weights)
        complete, known = ~np.isnan(z).any(2), ~np.isnan(mean).any(1)
        rows = np.arange(max(lags, 1), len(z))
        used = (
            complete[rows] & complete[rows - 1] & known[rows[:, None] - np.arange(lags + 1)].all(1)[:, None]
        )
        kept, both = used.any(1), np.ma.masked_invalid(np.concatenate([z, mean[:, None]], axis=1))
        return cls(weights, lags, rows[kept], used[kept].T, both.mean(0).filled(0), both.std(0).filled(1))

    @property
    def size(self) -> int:
        """The number of regressors."""
        return AVERAGES + 2 * self.lags

    def world(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The standardised averages (..., row, variable), and the regressors that all countries share."""
        mean = (averages(z, self.weights) - self.centre[-1]) / self.scale[-1]
        now = mean[..., self.rows, :]
        lagged = [mean[..., self.rows - lag - 1, :] for lag in range(self.lags)]
        return now, np.concatenate([np.ones_like(now[..., :1]), *lagged], axis=-1)

    def countries(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Standardised targets and regressors, as (..., country, row, column). Unused rows are zero."""
        scaled = np.swapaxes((z - self.centre[:-1]) / self.scale[:-1], -3, -2)
        target, own = (np.where(self.used[..., None], scaled[..., self.rows - k, :], 0.0) for k in (0, 1))
        shared = self.for_countries(self.world(z)[1])
        return target, np.concatenate([shared[..., :1], own, shared[..., 1:]], axis=-1)

    def for_countries(self, columns: np.ndarray) -> np.ndarray:
        """Columns (..., row, column) repeated for each country, and zero in its unused rows."""
        return columns[..., None, :, :] * self.used[..., None]

    def in_data_units(self, beta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Coefficients and loadings, from standardised terms (..., country, variable, regressor + factor)."""
        centre, scale = (
            np.hstack([values[:-1], np.tile(values[-1], (len(self.weights), self.lags))])[:, None]
            for values in (self.centre, self.scale)
        )
        terms = beta * self.scale[:-1, :, None]
        slopes = terms[..., 1 : self.size] / scale
        constant = self.centre[:-1] + terms[..., 0] - (slopes * centre).sum(-1)
        return np.concatenate([constant[..., None], slopes], axis=-1), terms[..., self.size :]

    def generate(self, z: np.ndarray, coefficients: np.ndarray, shocks: np.ndarray) -> np.ndarray:
        """`z` with its used values rebuilt, date by date, from `shocks` (..., row, country, variable)."""
        new = np.array(np.broadcast_to(z, (*shocks.shape[:-3], *z.shape)))
        mean = averages(new, self.weights)
        for row, t in enumerate(self.rows):
            past = mean[..., t - 1 - np.arange(self.lags), :]
            value = advance(coefficients, new[..., t - 1, :, :], past) + shocks[..., row, :, :]
            np.copyto(new[..., t, :, :], value, where=self.used[:, row, None])
            mean[..., t, :] = averages(new[..., t, :, :], self.weights)
        return new


def regress(target: np.ndarray, regressors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Batched least squares: slopes (..., regressor, target) and residuals (..., row, target)."""
    transposed = np.swapaxes(regressors, -1, -2)
    slopes = np.linalg.solve(transposed @ regressors, transposed @ target)
    return slopes, target - regressors @ slopes


def observed_factors(design: Design, z: np.ndarray) -> np.ndarray:
    """Equations 36 and 37: the real and the financial factor (..., row, 2), orthonormal in the sample."""
    surprises = regress(*design.world(z))[1]
    real = surprises[..., :1]
    factors = np.concatenate([real, regress(surprises[..., 1:], real)[1]], axis=-1)
    return factors / factors.std(-2, ddof=1, keepdims=True)


def country_regressions(design: Design, z: np.ndarray, factors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Equations 38 and 39, standardised: growth takes the first factor, and volatility all of them.

    Returns the terms (..., country, variable, term) and the residuals (..., country, row, variable).
    """
    target, regressors = design.countries(z)
    columns = np.concatenate([regressors, design.for_countries(factors)], axis=-1)
    beta, residuals = np.zeros((*target.shape[:-2], 2, columns.shape[-1])), np.empty_like(target)
    for variable, size in enumerate((design.size + 1, columns.shape[-1])):
        slopes, rest = regress(target[..., variable, None], columns[..., :size])
        beta[..., variable, :size], residuals[..., variable] = slopes[..., 0], rest[..., 0]
    return beta, residuals
