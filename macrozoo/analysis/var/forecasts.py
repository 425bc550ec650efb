"""Forecasts of a VAR given each draw of its parameters, plain or conditional on future values."""

from typing import NamedTuple

import numpy as np

from macrozoo.analysis.var.responses import moving_average, propagate
from macrozoo.errors import InputError

_SLACK = 0.01  # by which the shocks may miss a condition, in its forecast's standard deviations


class Forecast(NamedTuple):
    """Given a draw, the variables at each future date are normal with these moments."""

    path: np.ndarray  # (draw, date, variable): one simulated future
    expected: np.ndarray  # (draw, date, variable)
    covariance: np.ndarray  # (draw, date, variable, variable)


def forecast(
    y: np.ndarray,
    intercept: np.ndarray,
    lags: np.ndarray,
    covariance: np.ndarray,
    scale: np.ndarray,
    rng: np.random.Generator,
    conditions: np.ndarray | None = None,
) -> Forecast:
    """What follows y (..., date, variable), for as many dates as `scale` (draw, date) has.

    `scale` multiplies each date's shocks, whose `covariance` may have an axis of dates too. `conditions`
    (date, variable) holds the values to impose and NaN elsewhere; all shocks adjust to meet them (Waggoner
    and Zha, 1999).
    """
    root, steps = _root(covariance), scale.shape[1]
    responses, expected = moving_average(lags, steps - 1), _expected(y, intercept, lags, steps)
    path = expected + _surprise(lags, root, scale, rng)
    age = np.subtract.outer(np.arange(steps), np.arange(steps))
    spread = _spread(responses, root, scale, age)
    if conditions is None or np.isnan(conditions).all():
        return Forecast(path, expected, spread)
    dates, variables = np.nonzero(~np.isnan(conditions))
    to_errors = responses[:, age[dates], variables[:, None], None]  # (draw, condition, date, 1, variable)
    loadings = (to_errors @ root[:, None])[..., 0, :] * (scale[:, None] * (age[dates] >= 0))[..., None]
    # The covariance of every value with each imposed one
    joint = _effect(lags, root, scale, np.moveaxis(loadings, 1, -1))
    gain = joint @ np.linalg.inv(joint[:, dates, variables])[:, None]
    for values in (path, expected):
        gap = conditions[dates, variables] - values[:, dates, variables]
        values += np.einsum("dtvc,dc->dtv", gain, gap)
        missed = np.abs(values[:, dates, variables] - conditions[dates, variables])
        _require_met(missed <= _SLACK * np.sqrt(spread[:, dates, variables, variables]), dates)
        values[:, dates, variables] = conditions[dates, variables]  # to the last digit
    return Forecast(path, expected, spread - gain @ np.swapaxes(joint, -1, -2))


def plain_path(
    y: np.ndarray,
    intercept: np.ndarray,
    lags: np.ndarray,
    covariance: np.ndarray,
    scale: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """The path of `forecast` without conditions. In a large VAR, its covariance would cost far more."""
    return _expected(y, intercept, lags, scale.shape[1]) + _surprise(lags, _root(covariance), scale, rng)


def _root(covariance: np.ndarray) -> np.ndarray:
    """(draw, date or 1, variable, shock)."""
    return np.linalg.cholesky(covariance).reshape(len(covariance), -1, *covariance.shape[-2:])


def _expected(y: np.ndarray, intercept: np.ndarray, lags: np.ndarray, steps: int) -> np.ndarray:
    draws, order, size, _ = lags.shape
    drift = np.broadcast_to(intercept[:, None, :, None], (draws, steps, size, 1))
    return propagate(lags, drift, y[..., -order:, :, None])[..., 0]


def _effect(lags: np.ndarray, root: np.ndarray, scale: np.ndarray, shocks: np.ndarray) -> np.ndarray:
    return propagate(lags, scale[..., None, None] * (root @ shocks))


def _surprise(lags: np.ndarray, root: np.ndarray, scale: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(draw, date, variable): the effect of random shocks."""
    return _effect(lags, root, scale, rng.standard_normal((*scale.shape, lags.shape[-1], 1)))[..., 0]


def _spread(responses: np.ndarray, root: np.ndarray, scale: np.ndarray, age: np.ndarray) -> np.ndarray:
    """(draw, date, variable, variable). With one `root` for all dates, each horizon is squared only once."""
    draws, steps = scale.shape
    if root.shape[1] == 1:
        # (draw, date, horizon): of the shock that many dates before
        weights = scale[:, age] ** 2 * (age >= 0)
        effects = responses @ root
        return (weights @ (effects @ effects.mT).reshape(draws, steps, -1)).reshape(responses.shape)
    spread = np.zeros(responses.shape)
    for date in range(steps):
        effects = responses[:, : steps - date] @ (scale[:, date, None, None] * root[:, date])[:, None]
        spread[:, date:] += effects @ effects.mT
    return spread


def _require_met(met: np.ndarray, dates: np.ndarray) -> None:
    """`met` is (draw, condition), and `dates` holds each condition's row."""
    if not met.all():
        step = dates[~met.all(0)][0] + 1
        raise InputError(
            f"Rounding error keeps the shocks from meeting the conditions at step {step} "
            "of the forecast, as it does far ahead in an explosive VAR. Impose them on fewer dates."
        )
