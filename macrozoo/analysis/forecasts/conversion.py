"""A forecast in the units that its data were read in, or as growth on the year before."""

import warnings
from dataclasses import replace

import numpy as np

from macrozoo.analysis.forecasts.paths import Forecast, padded
from macrozoo.data import Panel, edge, periods, undoing
from macrozoo.data.text import listing
from macrozoo.data.trail import Step
from macrozoo.errors import DataWarning, InputError, unknown

UNITS = ("fitted", "levels", "year-on-year")
_BY_YEAR = ("weekly", *periods.MONTHS_IN)


def require_units(units: str) -> None:
    if units not in UNITS:
        raise unknown("units", str(units), UNITS)


def converted(forecast: Forecast, panel: Panel, units: str) -> Forecast:
    """`panel` is the run's data, whose transforms are undone."""
    require_units(units)
    if units == "fitted":
        return forecast
    sources = _sources(forecast.history, panel)
    levels = _in_levels(forecast, sources)
    return levels if units == "levels" else _on_the_year(levels, [source.is_relative for source in sources])


def own_steps(history: Panel, panel: Panel) -> list[str | None]:
    """The step by which the model took each series of its data further, as in `undoing.own_step`."""
    given = dict(zip(panel.series, panel.values.T, strict=True))
    columns = zip(history.series, history.values.T, _successive_rows(history), strict=True)
    return [undoing.own_step(given.get(name, values), values, rows) for name, values, rows in columns]


def _successive_rows(history: Panel) -> list[np.ndarray]:
    """Each series' dates up to its last value, without those between its values and without holidays."""
    values = history.values
    if history.frequency == "daily":
        before_first = np.isnan(values).argmin(0) - 1  # which a first difference looks back to
        return [
            np.flatnonzero(~np.isnan(own) | (np.arange(len(own)) == row))
            for own, row in zip(values.T, before_first, strict=True)
        ]
    ends = zip(edge.last_rows(values), edge.spacings(history), strict=True)
    return [np.arange(last % spacing, last + 1, spacing) for last, spacing in ends]


def _sources(history: Panel, panel: Panel) -> list[undoing.Source]:
    """A series that the model added to the data is its own source."""
    known, found = undoing.sources(panel, history.series), []
    for name, values, step in zip(history.series, history.values.T, own_steps(history, panel), strict=True):
        if step is None:
            raise InputError(
                f"The model changed {name} in a way that cannot be undone. Use the fitted units."
            )
        source = known.get(name, undoing.Source(values, ()))
        found.append(source._replace(steps=[*source.steps, Step(step)]))
    return found


def _in_levels(forecast: Forecast, sources: list[undoing.Source]) -> Forecast:
    history, due = forecast.history, forecast.due
    ordinals = history.ordinals
    ordinals = np.r_[ordinals, periods.following(ordinals, history.frequency, forecast.horizon)]
    past = np.column_stack([source.values for source in sources])
    past[np.arange(len(past))[:, None] > edge.last_rows(history.values)] = np.nan
    levels = history.with_values(past, transforms=())
    paths = np.tile(padded(levels, forecast.horizon)[forecast.first :], (len(forecast.paths), 1, 1))
    modelled = zip(history.series, sources, history.values.T, _successive_rows(history), strict=True)
    for column, (name, source, values, rows) in enumerate(modelled):
        ahead = np.flatnonzero(due[:, column])
        dates = np.r_[rows, forecast.first + ahead]
        paths[:, ahead, column] = undoing.undone(
            name, source, values, forecast.paths[:, ahead, column], dates, ordinals[dates]
        )
    return replace(forecast, history=levels, paths=paths)


def _on_the_year(levels: Forecast, relative: list[bool]) -> Forecast:
    """In percent, for the series that were modelled in logs or growth rates."""
    history, columns = levels.history, np.flatnonzero(relative).tolist()
    if history.frequency not in _BY_YEAR:
        raise InputError(f"Year-on-year rates need weekly to annual data, and these are {history.frequency}.")
    if others := [
        name for name, is_relative in zip(history.series, relative, strict=True) if not is_relative
    ]:
        message = (
            f"No year-on-year rate is given for {listing(others)}: only for series that were read as levels "
            "and transformed by log, logdiff or growth."
        )
        if not columns:
            raise InputError(message)
        warnings.warn(message, DataWarning, stacklevel=2)
    history, year = history.take(columns=columns), history.periods_per_year
    past = np.pad(history.values, ((year, 0), (0, 0)), constant_values=np.nan)
    lead = np.broadcast_to(past[levels.first : levels.first + year], (len(levels.paths), year, len(columns)))
    joined = np.hstack([lead, levels.paths[..., columns]])
    paths, due = 100 * (joined[:, year:] / joined[:, :-year] - 1), levels.due[:, columns]
    if len(blank := np.argwhere(due & np.isnan(paths[0]))):
        cells = listing(f"{history.series[j]} at {levels.dates[t]}" for t, j in blank)
        warnings.warn(f"The value a year before is missing, so these are blank: {cells}.", DataWarning, 2)
    rates = history.with_values(100 * (past[year:] / past[:-year] - 1))
    volatility = None if levels.volatility is None else levels.volatility[..., columns]
    return Forecast(rates, levels.horizon, paths, due, volatility)
