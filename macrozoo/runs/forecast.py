"""A run's forecast: its paths, its tables and fan charts, and their files."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable, Sequence
from functools import wraps
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from macrozoo.analysis.forecasts import conversion, paths
from macrozoo.analysis.forecasts.paths import Forecast
from macrozoo.analysis.posterior import Posterior
from macrozoo.data import Panel
from macrozoo.data.names import rank_by_name
from macrozoo.data.text import write_csv
from macrozoo.errors import DataWarning, InputError
from macrozoo.inference.diagnostics import Verdict
from macrozoo.models.spec import Option
from macrozoo.report import figures
from macrozoo.report import forecasts as drawing
from macrozoo.report import units as labels
from macrozoo.runs.storage import FORECAST_FILES
from macrozoo.support.files import atomic
from macrozoo.zoo.definition import Definition

HORIZON = 8
_UNIT_NAMES = {"levels": "units of the data as read", "year-on-year": "percent on the year before"}


class Forecaster:
    """It keeps its latest paths, so that the tables and figures of one horizon and seed agree."""

    def __init__(self, definition: Definition, posterior: Posterior, verdict: Verdict) -> None:
        self._definition, self._posterior, self._verdict = definition, posterior, verdict
        self._latest: dict[tuple[int, int], Forecast] = {}

    def simulated(self, horizon: int, units: str, seed: int) -> Forecast:
        conversion.require_units(units)
        key = Option(1, "", minimum=1).parse("horizon", horizon), Option(0, "", minimum=0).parse("seed", seed)
        if key not in self._latest:
            forecasts, rng = self._definition.forecasts, np.random.default_rng(key[1])
            self._latest = {key: paths.simulate(forecasts, self._posterior, key[0], rng)}
            if caution := forecasts.caution(self._posterior.problem):
                warnings.warn(caution, DataWarning, stacklevel=2)
        return conversion.converted(self._latest[key], self._posterior.problem.panel, units)

    def method(self, folder: Path | None, own: Callable[..., xr.Dataset] | None) -> Callable[..., xr.Dataset]:
        """`Result.forecast`. A model's `own` method answers every call that it can."""

        def forecast(horizon: int = HORIZON, *, units: str = "fitted", seed: int = 0) -> xr.Dataset:
            """Simulated paths from the ragged edge on. A saved run gets their tables and fan charts.

            Args:
                horizon: The dates to forecast after the last one of the data.
                units: "fitted", "levels" or "year-on-year".
                seed: It determines the paths.
            """
            found = self.simulated(horizon, units, seed).to_dataset().copy(deep=True)
            self._write_if_possible(folder, horizon, units, seed)
            if self._verdict.converged:
                return found
            return found.assign_attrs(converged=0, verdict=self._verdict.text)

        return forecast if own is None else self._own_or_shared(own, forecast, folder)

    def _own_or_shared(
        self, own: Callable[..., xr.Dataset], shared: Callable[..., xr.Dataset], folder: Path | None
    ) -> Callable[..., xr.Dataset]:
        """`own(posterior, length, ...)`, unless a call has a keyword that only `shared` takes.

        That is `units`, and `horizon` where the model has another name for the length, such as `steps`.
        """
        _, length, *others = inspect.signature(own).parameters
        shared_only = {"horizon", "units"} - {length}

        @wraps(own)
        def either(*args: Any, **named: Any) -> xr.Dataset:
            given = dict(zip((length, *others), args, strict=False)) | named
            own_only = sorted(given.keys() - {length, "horizon", "seed", "units"})
            if shared_only.isdisjoint(named):
                found = own(self._posterior, *args, **named)
                if not own_only:  # the files show the shared forecast, which knows no conditions
                    self._write_if_possible(folder, found.sizes["date"], "fitted", given.get("seed", 0))
                return found
            if own_only:
                raise InputError(
                    f"{own_only[0]} goes with {length} and seed alone, and gives the fitted units."
                )
            if length != "horizon" and length in given:
                raise InputError(f"Give the length as horizon=, in place of {length}.")
            return shared(**given)

        return either

    def items(self) -> dict[str, tuple[Any, ...]]:
        """As `Result.figure` and `Result.table` look them up."""
        makers = (
            self.fan_chart,
            self.volatility_chart,
            self.forecast_bands,
            self.forecast_tails,
            self.forecast_volatility,
        )
        return {make.__name__: (make,) for make in makers}

    def forecast_bands(self, horizon: int = HORIZON, units: str = "fitted", seed: int = 0) -> pd.DataFrame:
        return drawing.bands(self.simulated(horizon, units, seed))

    def forecast_tails(self, horizon: int = HORIZON, units: str = "fitted", seed: int = 0) -> pd.DataFrame:
        return drawing.tails(self.simulated(horizon, units, seed))

    def forecast_volatility(self, horizon: int = HORIZON, seed: int = 0) -> pd.DataFrame | None:
        forecast = self.simulated(horizon, "fitted", seed)
        return None if forecast.volatility is None else drawing.volatility(forecast)

    def fan_chart(
        self, horizon: int = HORIZON, units: str = "fitted", series: Any = None, seed: int = 0
    ) -> Figure:
        forecast = self.simulated(horizon, units, seed)
        return drawing.fan_chart(forecast, *self._labels(forecast, units, series))

    def volatility_chart(self, horizon: int = HORIZON, series: Any = None, seed: int = 0) -> Figure | None:
        forecast = self.simulated(horizon, "fitted", seed)
        if forecast.volatility is None:
            return None
        return drawing.volatility_chart(forecast, *self._labels(forecast, "fitted", series, change=True))

    def write(
        self,
        folder: Path,
        horizon: int,
        units: Sequence[str],
        seed: int,
        series: Any = None,
        pdf: bool = False,
    ) -> list[Path]:
        """The files in the fitted units, and in each of `units`. None is written unless all can be made."""
        tables, charts = {}, {}
        for each in dict.fromkeys(["fitted", *units]):
            forecast = self.simulated(horizon, each, seed)
            name = FORECAST_FILES[each]
            tables[name] = drawing.bands(forecast)
            charts[name] = figures.styled(drawing.fan_chart, forecast, *self._labels(forecast, each, series))
        tables[FORECAST_FILES["tails"]] = self.forecast_tails(horizon, seed=seed)
        if (volatility := self.forecast_volatility(horizon, seed)) is not None:
            name = FORECAST_FILES["volatility"]
            tables[name] = volatility
            charts[name] = figures.styled(self.volatility_chart, horizon, series, seed)
        written = []
        for name, table in tables.items():
            written.append(folder / "tables" / f"{name}.csv")
            with atomic(written[-1], or_beside=True) as scratch:
                write_csv(table, scratch, index=True)
        for name, chart in charts.items():
            for kind in ("png", "pdf") if pdf else ("png",):
                written.append(folder / "figures" / f"{name}.{kind}")
                with atomic(written[-1], or_beside=True) as scratch:
                    chart.savefig(scratch, format=kind, dpi=110)
        return written

    def _write_if_possible(self, folder: Path | None, horizon: int, units: str, seed: int) -> None:
        """A run may lie in a folder that its reader cannot write to."""
        if folder is None:
            return
        try:
            self.write(folder, horizon, [units], seed)
        except OSError as error:
            warnings.warn(f"The forecast's files were not written: {error}", DataWarning, stacklevel=3)

    def _labels(
        self, forecast: Forecast, units: str, series: Any, change: bool = False
    ) -> tuple[dict[int, str], str, str]:
        """The titles by column, the unit of the axis, and the heading."""
        history, heading = forecast.history, [] if self._verdict.converged else ["NOT CONVERGED."]
        if series is not None:
            ranks = rank_by_name("series", series, history.series, history.variable_of, history.country_of)
            columns = sorted(ranks, key=lambda column: (ranks[column], column))
        else:
            columns = list(range(min(len(history.series), drawing.MOST_PANELS)))
            if len(columns) < len(history.series):
                heading.append(f"The first {len(columns)} of {len(history.series)} series.")
        names = [history.series[column] for column in columns]
        if units == "fitted":
            record = self._with_own_steps(history)
            names, unit = labels.titles(record, names, change), labels.shared(record, names, change)
            if unit == labels.UNKNOWN and record.transforms[-1:] == ("logdiff",):
                unit = "log differences"
        else:
            unit = _UNIT_NAMES[units]
        return dict(zip(columns, names, strict=True)), unit, " ".join(heading)

    def _with_own_steps(self, history: Panel) -> Panel:
        """With a record of all transforms, the model's own among them. A series that it adds had none."""
        panel = self._posterior.problem.panel
        steps = dict(zip(history.series, conversion.own_steps(history, panel), strict=True))
        added = [f"{name}={step}" for name, step in steps.items() if step not in (None, "none")]
        if set(steps.values()) == {"logdiff"}:
            added = ["logdiff"]
        record = panel.transforms if set(history.series) <= set(panel.series) else history.transforms
        return history.with_values(history.values, [*record, *added])
