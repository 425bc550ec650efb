"""Axes of dates, horizons and ratios, with as many labels as a panel has room for."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import dates as calendar
from matplotlib import ticker
from matplotlib.axes import Axes

from macrozoo.data.dates import parse_dates

# Days or months between labels, and the inches that one such label needs.
_DATE_STEPS = (
    *(("D", days, 0.95) for days in (1, 2, 7, 14)),
    *(("M", months, 0.75) for months in (1, 2, 3, 6)),
    *(("M", 12 * years, 0.5) for years in (1, 2, 5, 10, 20, 50, 100, 500)),
)


def _days(numbers: Any) -> np.ndarray:
    return np.datetime64(calendar.get_epoch(), "D") + np.ceil(numbers).astype(int)


class _Dates(ticker.Locator):
    """The finest round dates that fit, and two at least."""

    def __call__(self) -> Any:
        axis: Any = self.axis
        low, high = sorted(axis.get_view_interval())
        inches_a_day = axis.axes.bbox.width / axis.figure.dpi / (high - low)
        finer = np.array([])
        for unit, step, inches in _DATE_STEPS:
            spacing = step * (1 if unit == "D" else 30.4) * inches_a_day
            if spacing < inches / 3:
                continue
            ticks = _round_dates(low, high, unit, step)
            if spacing >= inches:
                return ticks if len(ticks) > 1 or len(finer) < 3 else finer[[0, -1]]
            finer = ticks
        return finer


def _round_dates(low: float, high: float, unit: str, step: int) -> np.ndarray:
    """Every `step`-th day or month between two positions."""
    first, last = _days([low, high]).astype(f"M8[{unit}]")
    one = np.timedelta64(1, unit)  # type: ignore[call-overload]
    every = np.arange(first, last + one, one)
    since_year_zero = every.astype(int) + 12 * 1970 * (unit == "M")
    ticks = calendar.date2num(every[since_year_zero % step == 0].astype("M8[D]"))
    return ticks[(ticks >= low) & (ticks <= high)]


class _DateLabels(ticker.Formatter):
    """2008, 2008-07 or 2008-07-15: the shortest form that is exact for all labels."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return str(_days(x))

    def format_ticks(self, values: Any) -> list[str]:
        days = _days(values)
        exact = next(rounded for unit in "YMD" if ((rounded := days.astype(f"M8[{unit}]")) == days).all())
        return list(map(str, exact))


def times(dates: Sequence[str]) -> np.ndarray:
    """Positions on an axis for a panel's date labels. Years and row numbers stay numbers."""
    if all(date.isdigit() for date in dates):
        return np.array(dates, dtype=int)
    return np.array([date.day for date in parse_dates(list(dates)) if date]).astype("M8[D]")


def time_axis(axes: Axes, positions: Any) -> None:
    if np.issubdtype(np.asarray(positions).dtype, np.datetime64):
        axes.xaxis.set_major_locator(_Dates())
        axes.xaxis.set_major_formatter(_DateLabels())
    else:
        axes.xaxis.set_major_locator(ticker.MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def horizon_axis(axes: Axes, last: int) -> None:
    """Steps that are whole years of quarters or months, where the horizon is long enough."""
    spec = axes.get_subplotspec()
    most = 6 if spec is None or spec.get_geometry()[1] <= 4 else 3
    step = next((step for step in (1, 2, 4, 8, 12, 24, 48, 120) if last <= most * step), None)
    axes.xaxis.set_major_locator(ticker.MultipleLocator(step) if step else ticker.MaxNLocator(most))


def log_scale(axes: Axes, low: float, high: float) -> None:
    """A logarithmic vertical axis for values from `low` to `high`, labelled in plain numbers."""
    powers = np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1)
    powers = powers[powers % np.ceil(np.log10(high / low) / 4) == 0]
    multiples = (1, 3) if high < 200 * low else (1,)
    values = [float(multiple * 10**power) for power in powers for multiple in multiples]
    axes.set_yscale("log")
    axes.yaxis.set_major_locator(ticker.FixedLocator([v for v in values if low <= v <= high]))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_locator(ticker.NullLocator())
