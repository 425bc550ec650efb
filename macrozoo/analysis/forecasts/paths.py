"""A run's simulated futures, from its ragged edge on."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from macrozoo.analysis.forecasts.common import MOST_DRAWS, Forecasts
from macrozoo.analysis.posterior import Posterior
from macrozoo.data import Panel, edge
from macrozoo.errors import InputError, SamplingError

_PATHS, _FEWEST_PATHS = 10_000, 400
_MOST_VALUES = 25_000_000  # over all paths


@dataclass(frozen=True)
class Forecast:
    """The dates run from the first value that is due at the ragged edge to `horizon` past the history."""

    history: Panel  # in the units of the paths
    horizon: int
    paths: np.ndarray  # (path, date, series): the history's own values wherever none is due
    due: np.ndarray  # (date, series)
    volatility: np.ndarray | None = None  # (path, horizon, series), in the fitted units

    @property
    def first(self) -> int:
        """The row of the history at which the paths start."""
        return len(self.history.dates) + self.horizon - len(self.due)

    @property
    def dates(self) -> list[str]:
        return [*self.history.dates[self.first :], *self.history.future_dates(self.horizon)]

    def to_dataset(self) -> xr.Dataset:
        """With the dimensions of a posterior: each path is a draw of one chain."""
        dims = ("chain", "draw", "date", "series")
        variables = {"path": (dims, self.paths[None])}
        if self.volatility is not None:
            at_edge = ((0, 0), (len(self.due) - self.horizon, 0), (0, 0))
            variables["volatility"] = dims, np.pad(self.volatility, at_edge, constant_values=np.nan)[None]
        coords = {
            "chain": [0],
            "draw": range(len(self.paths)),
            "date": self.dates,
            "series": self.history.series,
        }
        return xr.Dataset(variables, coords)


def simulate(forecasts: Forecasts, posterior: Posterior, horizon: int, rng: np.random.Generator) -> Forecast:
    """Paths are antithetic: each comes with its mirror image about its draw's mean."""
    posterior.require_unedited("The forecast")
    problem = posterior.problem
    history = forecasts.target(problem, problem.panel)
    due = edge.due(history, horizon)
    known = len(history.dates)
    due = due[min(np.flatnonzero(due.any(1)).min(initial=known), known) :]
    if (wanted := min(_PATHS, _MOST_VALUES // due.size)) < _FEWEST_PATHS:
        first = history.series[edge.last_rows(history.values).argmin()]
        raise InputError(
            f"Paths of {len(history.series)} series over {len(due):,} dates need too much memory. Shorten "
            f"the horizon, or leave out the series that end early, such as {first}."
        )
    draws = _parameter_draws(posterior)
    used = min(draws.sizes["chain"] * draws.sizes["draw"], MOST_DRAWS, wanted // 2)
    pairs = -(-wanted // (2 * used))

    paths, volatility = [], []
    for batch in forecasts.batches(problem, draws, horizon, rng, used):
        assert batch.simulate is not None
        found = batch.simulate(pairs, rng)
        both = np.hstack([found.paths, 2 * found.mean[:, None] - found.paths])
        paths.append(np.concatenate(both[:, :, -len(due) :]))
        if found.volatility is not None:
            each = np.broadcast_to(found.volatility, (len(both), pairs, *found.volatility.shape[2:]))
            volatility.append(np.concatenate(np.hstack([each, each])))
    simulated = np.concatenate(paths)
    _require_finite(simulated, due, history)
    simulated[:, ~due] = padded(history, horizon)[-len(due) :][~due]
    return Forecast(history, horizon, simulated, due, np.concatenate(volatility) if volatility else None)


def padded(history: Panel, horizon: int) -> np.ndarray:
    """(date + horizon, series)."""
    return np.pad(history.values, ((0, horizon), (0, 0)), constant_values=np.nan)


def _parameter_draws(posterior: Posterior) -> xr.Dataset:
    """A point estimator's replicates stand in for draws if they hold its parameters."""
    replicates = posterior.replicates
    parameters = [name for name, values in posterior.draws.items() if "series" in values.dims]
    if replicates and all(name in replicates for name in parameters):
        return replicates
    return posterior.draws


def _require_finite(paths: np.ndarray, due: np.ndarray, history: Panel) -> None:
    if len(broken := np.argwhere(due & ~np.isfinite(paths).all(0))):
        raise SamplingError(
            f"The forecast of {history.series[broken[0, 1]]} is not finite. Try a shorter horizon, or a "
            "tighter prior on volatility or on the lags."
        )
