"""Tables and fan charts of a forecast."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from macrozoo.analysis.forecasts.paths import Forecast
from macrozoo.analysis.posterior import BANDS, QUANTILES
from macrozoo.report import figures, ticks

MOST_PANELS = 35
_TAILS = {"q01": 0.01, "q025": 0.025, "q975": 0.975, "q99": 0.99}
_FEWEST_PAST = 16  # dates of the data in a fan chart


def bands(forecast: Forecast) -> pd.DataFrame:
    return _table(forecast, forecast.paths, BANDS)


def tails(forecast: Forecast) -> pd.DataFrame:
    return _table(forecast, forecast.paths, _TAILS).drop(columns="mean")


def volatility(forecast: Forecast) -> pd.DataFrame:
    assert forecast.volatility is not None
    return _table(forecast, forecast.volatility, BANDS)


def _table(forecast: Forecast, paths: np.ndarray, levels: Mapping[str, float]) -> pd.DataFrame:
    """A row for each value that is due, among the last dates that `paths` (path, date, series) has."""
    due, dates = forecast.due[-paths.shape[1] :], forecast.dates[-paths.shape[1] :]
    rows, columns = np.nonzero(due)
    labels = np.array(dates)[rows], np.array(forecast.history.series)[columns]
    values = paths[:, due]
    quantiles = dict(zip(levels, np.quantile(values, list(levels.values()), axis=0), strict=True))
    return pd.DataFrame(
        {"mean": values.mean(0), **quantiles}, pd.MultiIndex.from_arrays(labels, names=["date", "series"])
    )


def fan_chart(forecast: Forecast, titles: Mapping[int, str], unit: str, heading: str) -> Figure:
    """A panel for each column in `titles`. Its fan opens at that series' last value."""
    history = forecast.history
    first = max(forecast.first - max(2 * forecast.horizon, _FEWEST_PAST, 2 * _year(forecast)), 0)
    times = ticks.times([*history.dates[first : forecast.first], *forecast.dates])
    past, ahead = history.values[first:], times[forecast.first - first :]
    figure, axes = figures.grid(list(titles.values()))
    for panel, column in zip(axes, titles, strict=True):
        seen, due = np.flatnonzero(~np.isnan(past[:, column])), forecast.due[:, column]
        panel.plot(times[seen], past[seen, column], color="black", linewidth=1, label="data")
        opening = np.tile(past[seen[-1:], column], (len(QUANTILES), 1))
        quantiles = np.quantile(forecast.paths[:, due, column], QUANTILES, axis=0)
        figures.fan(panel, np.r_[times[seen[-1:]], ahead[due]], np.hstack([opening, quantiles]))
        panel.set_xlim(times[0], times[-1])
    return figures.finish(figure, y=unit, title=heading)


def volatility_chart(forecast: Forecast, titles: Mapping[int, str], unit: str, heading: str) -> Figure:
    assert forecast.volatility is not None
    columns: Sequence[int] = list(titles)
    quantiles = np.quantile(forecast.volatility[..., columns], QUANTILES, axis=0)
    times = ticks.times(forecast.dates[-forecast.horizon :])
    figure, axes = figures.grid(list(titles.values()))
    for index, panel in enumerate(axes):
        figures.fan(panel, times, quantiles[..., index])
        panel.plot(times, quantiles[2, :, index], ".", color=figures.COLOURS[0])
        panel.set_ylim(0, 1.05 * quantiles[..., index].max())
    return figures.finish(
        figure, y=unit, title=f"{heading} The standard deviation of each date's shocks".strip()
    )


def _year(forecast: Forecast) -> int:
    """The dates in a year of monthly data, which may hold quarterly series."""
    return forecast.history.periods_per_year if forecast.history.frequency == "monthly" else 0
