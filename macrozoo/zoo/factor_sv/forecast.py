"""Forecasts of the factor stochastic-volatility model."""

import numpy as np

from macrozoo.analysis.forecasts.common import Forecasts, future_log_tau, future_log_vol
from macrozoo.analysis.forecasts.mixture import Mixture, Simulated
from macrozoo.data.edge import edge_length
from macrozoo.inference.tails import log_variance
from macrozoo.models.spec import Arrays
from macrozoo.zoo.factor_sv.prepare import Problem

_PREFIXES = ("", "factor_")


def moments(problem: Problem, draws: Arrays, horizon: int, rng: np.random.Generator) -> Mixture:
    loadings, log_vol, variance = draws["loadings"], [], []
    for prefix in _PREFIXES:
        log_vol.append(future_log_vol(draws, prefix, horizon, rng))
        variance.append(np.exp(log_vol[-1] + future_log_tau(draws, prefix, horizon, rng)))
    own, common = variance
    shared = (loadings[:, None] * common[:, :, None]) @ loadings[:, None].mT
    covariance = shared + own[..., None] * np.eye(own.shape[-1])

    def simulate(count: int, rng: np.random.Generator) -> Simulated:
        y = problem.data.y
        edge = slice(len(y) - edge_length(y), None)
        own, common = (
            np.hstack([np.exp(log_variance(draws, prefix)[:, edge]), ahead])
            for prefix, ahead in zip(_PREFIXES, variance, strict=True)
        )
        values = np.vstack([y[edge], np.full((horizon, y.shape[1]), np.nan)])
        mean, paths = _given_others(values, loadings, own, common, count, rng)
        volatility = np.sqrt(np.exp(log_vol[0]) + np.exp(log_vol[1]) @ loadings.mT**2)
        return Simulated(mean, paths, volatility[:, None])

    return Mixture.of(np.zeros(own.shape), covariance, simulate)


def _given_others(
    y: np.ndarray,
    loadings: np.ndarray,
    own: np.ndarray,
    common: np.ndarray,
    count: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and `count` draws of y (date, series), whose known values tell of each date's factors."""
    weighted = loadings.mT[:, None] * (~np.isnan(y) / own)[:, :, None]  # (draw, date, factor, series)
    precision = weighted @ loadings[:, None] + np.eye(common.shape[-1]) / common[..., None]
    covariance = np.linalg.inv(precision)
    mean = (loadings[:, None] @ covariance @ weighted @ np.nan_to_num(y)[..., None])[..., 0]
    impact = loadings[:, None] @ np.linalg.cholesky(covariance)
    factor_noise, own_noise = (
        rng.standard_normal((len(each), count, *each.shape[1:])) for each in (common, own)
    )
    surprise = np.einsum("dtsf,dctf->dcts", impact, factor_noise) + np.sqrt(own)[:, None] * own_noise
    return mean, mean[:, None] + surprise


FORECASTS = Forecasts(moments)
