"""Forecasts of the VAR with stochastic volatility. Each draw brings its own values at the ragged edge."""

import numpy as np

from macrozoo.analysis.forecasts.common import future_log_vol
from macrozoo.analysis.forecasts.mixture import Mixture, Simulated
from macrozoo.analysis.var import forecasts
from macrozoo.analysis.var.responses import propagate
from macrozoo.data.edge import edge_length
from macrozoo.models.spec import Arrays
from macrozoo.zoo.bvar_sv.errors import PREFIXES, variances, with_tails
from macrozoo.zoo.bvar_sv.outputs import intercept
from macrozoo.zoo.bvar_sv.prepare import Problem
from macrozoo.zoo.var.form import completed
from macrozoo.zoo.var.projections import unconditional


def moments(problem: Problem, draws: Arrays, horizon: int, rng: np.random.Generator) -> Mixture:
    lags = draws["coefficients"]
    y = np.broadcast_to(completed(problem.y, draws), (len(lags), *problem.y.shape))
    log_vols = [future_log_vol(draws, prefix, horizon, rng) for prefix in PREFIXES]
    future = with_tails(draws, log_vols, rng)
    ahead = forecasts.forecast(y, intercept(problem, draws), lags, *future, rng)

    def simulate(count: int, rng: np.random.Generator) -> Simulated:
        edge = y[:, len(problem.y) - edge_length(problem.y) :]
        noise = rng.standard_normal((*ahead.expected.shape, count))
        surprises = propagate(lags, np.linalg.cholesky(future.covariance) @ noise)
        mean = np.hstack([edge, ahead.expected])
        paths = np.repeat(mean[:, None], count, axis=1)
        paths[:, :, -horizon:] += np.moveaxis(surprises, -1, 1)
        return Simulated(mean, paths, np.sqrt(variances(draws["loadings"], *log_vols))[:, None])

    return Mixture.of(ahead.expected, ahead.covariance, simulate)


FORECASTS = unconditional(moments)
