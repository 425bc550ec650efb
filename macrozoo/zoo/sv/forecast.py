"""Forecasts of the univariate stochastic-volatility model."""

import numpy as np

from macrozoo.analysis.forecasts.common import Forecasts, future_log_tau, future_log_vol
from macrozoo.analysis.forecasts.mixture import Mixture, Simulated
from macrozoo.data.edge import edge_length
from macrozoo.errors import InputError
from macrozoo.inference.tails import log_variance
from macrozoo.models.spec import Arrays
from macrozoo.zoo.sv.prepare import Problem


def moments(problem: Problem, draws: Arrays, horizon: int, rng: np.random.Generator) -> Mixture:
    """Leverage ties only the first shock to h to a value that is known."""
    check(problem)
    mean, last = draws.get("beta", np.zeros((1, 1)))[:, :1], problem.data.y[-1, 0]
    first_shock = None
    if "rho" in draws and not np.isnan(last):
        rho, z = draws["rho"], (last - mean[:, 0]) * np.exp(-log_variance(draws)[:, -1] / 2)
        first_shock = rho * z + np.sqrt(1 - rho**2) * rng.standard_normal(len(z))
    log_vol = future_log_vol(draws, "", horizon, rng, first_shock)
    variance = np.exp(log_vol + future_log_tau(draws, "", horizon, rng))

    def simulate(count: int, rng: np.random.Generator) -> Simulated:
        edge = slice(draws["log_vol"].shape[1] - edge_length(problem.data.y), None)
        sd = np.sqrt(np.hstack([np.exp(log_variance(draws)[:, edge]), variance[..., 0]]))
        centre, spread = _given_path(draws, np.hstack([draws["log_vol"][:, edge], log_vol[..., 0]]))
        expected = mean + sd * centre
        paths = expected[:, None] + (sd * spread)[:, None] * rng.standard_normal(
            (len(sd), count, sd.shape[1])
        )
        return Simulated(expected[..., None], paths[..., None], np.exp(log_vol / 2)[:, None])

    return Mixture(mean[..., None] + np.zeros(variance.shape), variance, simulate=simulate)


def _given_path(draws: Arrays, log_vol: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and standard deviation (draw, date) of z. With leverage, the next shock to h tells of it."""
    centre, spread = np.zeros(log_vol.shape), np.ones(log_vol.shape)
    if "rho" in draws:
        rho, sigma, gap = draws["rho"][:, None], draws["sigma"][:, None], log_vol - draws["mu"][:, None]
        phi = draws["phi"][:, None] if "phi" in draws else 1.0
        centre[:, :-1] = rho * (gap[:, 1:] - phi * gap[:, :-1]) / sigma
        spread[:, :-1] = np.sqrt(1 - rho**2)
    return centre, spread


def check(problem: Problem) -> None:
    if problem.options["regressors"]:
        raise InputError("With the option regressors a forecast needs their future values. Fit without it.")


FORECASTS = Forecasts(moments, check=check)
