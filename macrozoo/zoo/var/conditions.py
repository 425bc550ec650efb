"""The future values that a forecast of a VAR is to take as given."""

import warnings
from collections.abc import Iterable, Mapping
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from macrozoo.data import Panel, periods, read
from macrozoo.data.dates import span
from macrozoo.errors import DataWarning, InputError
from macrozoo.zoo.var import inputs

Future = list[float | None] | dict[str, float]  # from the first forecast date on, or by date

_FURTHEST = 400  # periods ahead
_FAR_MOVE = 3.0  # times the largest move in the data over as many periods


def read_conditions(given: Any) -> Any:
    """{variable: values from the first forecast date on, or {date: value}}. None leaves a date free.

    Clauses on the same variable are joined.
    """
    if inputs.is_blank(given):
        return ""
    paths: dict[str, Future] = {}
    for name, values in _clauses(given):
        path = _future(name, values)
        paths[name] = _joined(name, paths[name], path) if name in paths else path
    return paths


def _clauses(given: Any) -> list[tuple[str, Any]]:
    if inputs.is_file(given):
        given = read(given)
    if isinstance(given, Panel):
        given = pd.DataFrame(given.values, given.dates, given.series)
    if isinstance(given, pd.Series):
        given = given.to_frame()
    if isinstance(given, Mapping | pd.DataFrame):
        return [(str(name), values) for name, values in given.items()]
    clauses = [clause.partition("=") for clause in str(given).split(";") if clause.strip()]
    return [(name.strip(), values.split(",")) for name, _, values in clauses]


def _future(name: str, values: Any) -> Future:
    path: Future
    indexed = isinstance(values, pd.Series) and not isinstance(values.index, pd.RangeIndex)
    if indexed or isinstance(values, Mapping):
        path = _by_date(name, values.items())
    else:
        path = [_value(name, value) for value in np.atleast_1d(np.asarray(values, dtype=object))]
    if all(value is None for value in path):
        raise InputError(f"Option conditions gives {name} no value. Write 'rate=4,4,3.5; oil=80'.")
    return path


def _value(name: str, given: Any) -> float | None:
    free = pd.isna(given) is True or str(given).strip().lower() in ("", "na", "nan")
    return None if free else inputs.number(given, f"A condition on {name}")


def _by_date(name: str, dated: Iterable[tuple[Any, Any]]) -> dict[str, float]:
    path: dict[str, float] = {}
    for when, given in dated:
        date, value = str(when).removesuffix(" 00:00:00"), _value(name, given)
        if value is not None and path.setdefault(date, value) != value:
            raise _clash(name, date, path[date], value)
    return path


def _joined(name: str, earlier: Future, later: Future) -> Future:
    if isinstance(earlier, dict) and isinstance(later, dict):
        return _by_date(name, [*earlier.items(), *later.items()])
    if isinstance(earlier, dict) or isinstance(later, dict):
        raise InputError(f"Option conditions gives {name} one path with dates and one without. Keep one.")
    path = []
    for step, (first, second) in enumerate(zip_longest(earlier, later), start=1):
        if first is not None and second is not None and first != second:
            raise _clash(name, f"step {step} of the forecast", first, second)
        path.append(second if first is None else first)
    return path


def _clash(name: str, when: str, first: float, second: float) -> InputError:
    return InputError(
        f"Option conditions gives {name} two values at {when}: {first:g} and {second:g}. Keep one."
    )


def condition_table(conditions: Any, sample: Panel, steps: int) -> np.ndarray:
    """(date, series) over the forecast, NaN where free. It is lengthened to hold every condition."""
    table = np.full((max(steps, _FURTHEST), len(sample.series)), np.nan)
    ahead = periods.following(sample.ordinals, sample.frequency, _FURTHEST).tolist()
    for name, values in (conditions or {}).items():
        column = inputs.column_of(sample, name, "variable in option conditions")
        dated = isinstance(values, Mapping)
        for when, value in values.items() if dated else enumerate(values):
            first, last = span(when, sample.frequency) if dated else (ahead[0], ahead[0])
            if first != last or first not in ahead or (not dated and when >= len(ahead)):
                raise InputError(
                    f"The condition on {name} at {when} is not at one of the {len(ahead)} dates that follow "
                    f"the sample, from {sample.future_dates(1)[0]} on."
                )
            row = ahead.index(first) if dated else when
            steps = max(steps, row + 1)
            if value is None:
                continue
            if not np.isnan(held := table[row, column]) and held != value:
                raise _clash(sample.series[column], sample.future_dates(row + 1)[-1], held, value)
            table[row, column] = value
    return table[:steps]


def with_edge(table: np.ndarray, edge: np.ndarray, sample: Panel) -> np.ndarray:
    """The conditions, and on their dates the values at the data's ragged edge. A condition prevails."""
    known = np.full(table.shape, np.nan)
    known[: len(edge)] = edge[: len(table)]
    for row, column in np.argwhere(~np.isnan(table + known) & ~np.isclose(table, known)):
        warnings.warn(
            f"The condition {sample.series[column]}={table[row, column]:g} at "
            f"{sample.future_dates(row + 1)[-1]} takes the place of the data's {known[row, column]:g}.",
            DataWarning,
            stacklevel=3,
        )
    return np.where(np.isnan(table), known, table)


def warn_of_far_conditions(table: np.ndarray, sample: Panel, data: Panel) -> None:
    """Name each series' first condition that its history makes implausible. `data` has the transforms."""
    for name, values, path in zip(sample.series, sample.values.T, table.T, strict=True):
        seen = np.flatnonzero(~np.isnan(values))
        history, behind = values[seen], len(values) - 1 - int(seen[-1])
        imposed = np.flatnonzero(~np.isnan(path)).tolist()
        far = [row for row in imposed if _is_far(history, path[row], behind + row + 1)]
        if far:
            value, date = path[far[0]], sample.future_dates(far[0] + 1)[-1]
            warnings.warn(
                f"The condition {name}={value:g} at {date} is far from the data, where {name} lies between "
                f"{history.min():.4g} and {history.max():.4g} and ends at {history[-1]:.4g}. The forecast of "
                f"every variable bends to meet it. {_advice(name, value, inputs.steps_of(data, name))}",
                DataWarning,
                stacklevel=3,
            )


def _is_far(history: np.ndarray, value: float, ahead: int) -> bool:
    """Outside the data's range by more than its width, or reached by a move that dwarfs any in the data."""
    outside = max(value - history.max(), history.min() - value)
    room = np.ptp(history) * (1 + ahead / len(history))  # a trend widens the range
    lags = range(1, min(ahead, len(history) - 1) + 1)
    largest_move = max(np.abs(history[lag:] - history[:-lag]).max() for lag in lags) * ahead / lags[-1]
    return bool(outside > room or abs(value - history[-1]) > _FAR_MOVE * largest_move)


def _advice(name: str, value: float, steps: list[str]) -> str:
    if not steps:
        return "Check its units."
    rule = f"Conditions are in the units that were fitted, after {','.join(steps)}"
    pointwise = set(steps) <= {"log", "percent"} and "log" not in steps[1:]
    if not pointwise or value <= 0:
        return f"{rule}."
    fitted = (np.log(value) if steps[0] == "log" else value) * 100 ** steps.count("percent")
    return f"{rule}: for {value:g} before that, write {name}={fitted:.6g}."
