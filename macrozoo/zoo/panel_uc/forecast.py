"""Forecasts of the panel unobserved-components model."""

import numpy as np

from macrozoo.analysis.forecasts.common import Forecasts
from macrozoo.analysis.forecasts.mixture import Mixture, Simulated
from macrozoo.data import Panel
from macrozoo.data.edge import edge_length
from macrozoo.models.spec import Arrays
from macrozoo.zoo.panel_uc.dynamics import predictive, recent
from macrozoo.zoo.panel_uc.inputs import Problem


def moments(problem: Problem, draws: Arrays, horizon: int, rng: np.random.Generator) -> Mixture:
    found = predictive(problem, draws, horizon, rng)
    assert found.covariance is not None

    def simulate(count: int, rng: np.random.Generator) -> Simulated:
        """Each draw holds its own values at the ragged edge. Each path has its own volatilities."""
        trend, gap = recent(problem, draws, edge_length(problem.data.y[:, problem.data.columns]))
        futures = [predictive(problem, draws, horizon, rng, covariance=False) for _ in range(count)]
        paths = np.stack([np.hstack([trend + gap, future.paths]) for future in futures], axis=1)
        volatility = np.stack([future.volatility for future in futures], axis=1)
        return Simulated(np.hstack([trend + gap, found.mean]), paths, volatility)

    return Mixture.of(found.mean, found.covariance, simulate)


def target(problem: Problem, panel: Panel) -> Panel:
    return panel.take(columns=list(problem.data.columns))


FORECASTS = Forecasts(moments, target=target)
