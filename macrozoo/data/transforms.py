"""Transforms of series. No transform rescales beyond what its name says."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd

from macrozoo.data import periods
from macrozoo.data.edge import quarterly_series, spacings
from macrozoo.data.flat import flat_cells
from macrozoo.data.names import matching, rank_by_name, split_names
from macrozoo.data.text import listing
from macrozoo.data.trail import Trail, measured
from macrozoo.errors import DataWarning, InputError, unknown

if TYPE_CHECKING:
    from macrozoo.data.panel import Panel

Spec: TypeAlias = str | Iterable[str] | Mapping[str, str | Sequence[str]]

LONGEST_MARKET_CLOSURE = 21  # calendar days


def _shifted(values: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Each column of `values` (date, series) moved later by its own number of dates."""
    frame, shifted = pd.DataFrame(values), np.empty(values.shape)
    for step in np.unique(steps):
        shifted[:, steps == step] = frame.loc[:, steps == step].shift(step)
    return shifted


def _reach(panel: Panel) -> np.ndarray:
    """(series,): the dates that a difference spans. It is three for a quarterly series among monthly ones.

    No model takes other spacings, whose changes would pass for those of one date.
    """
    return np.where(quarterly_series(panel), 3, 1)


def _lagged(panel: Panel) -> np.ndarray:
    """Each value's predecessor. In daily data that is the last value before any holidays."""
    if panel.frequency != "daily":
        return _shifted(panel.values, _reach(panel))
    frame = pd.DataFrame(panel.values)
    days = panel.ordinals[:, None]
    last_seen = pd.DataFrame(np.where(frame.notna(), days, np.nan)).ffill().shift().to_numpy()
    return np.where(days - last_seen <= LONGEST_MARKET_CLOSURE, frame.ffill().shift(), np.nan)


def _refuse(panel: Panel, bad: np.ndarray, action: str, advice: str) -> None:
    if bad.any():
        column, row = np.argwhere(bad.T)[0]
        others = [panel.series[i] for i in np.flatnonzero(bad.any(axis=0))[1:]]
        raise InputError(
            f"Cannot {action} {panel.series[column]}: it is {panel.values[row, column]:g} at "
            f"{panel.dates[row]}{f' (likewise {listing(others)})' if others else ''}. {advice}"
        )


def _look_logged(panel: Panel) -> list[str]:
    """Series that climb steadily for 15 years or more, between 2 and 30, yet by under a half in all."""
    if panel.frequency == periods.UNDATED or len(panel.values) < 15 * panel.periods_per_year:
        return []
    frame = pd.DataFrame(panel.values, columns=panel.series)
    low, high = frame.min(), frame.max()
    narrow = frame.loc[:, (low > 2) & (high < 30) & (low < high) & (high < 1.5 * low) & (frame.count() > 14)]
    return [str(name) for name in narrow if narrow[name].corr(frame.index.to_series()) > 0.9]


def _log(panel: Panel) -> np.ndarray:
    advice = (
        "Logs need positive values. Use diff, or name the variables to transform, as in gdp=logdiff. "
        "Series that are logs already need diff."
    )
    _refuse(panel, panel.values <= 0, "take the log of", advice)
    if logged := _look_logged(panel):
        message = f"These series look like logs already: {listing(logged)}. If so, use diff, not logdiff."
        warnings.warn(message, DataWarning, stacklevel=2)
    return np.log(panel.values)


def _diff(panel: Panel) -> np.ndarray:
    return panel.values - _lagged(panel)


def _growth(panel: Panel) -> np.ndarray:
    before = _lagged(panel)
    zero = _shifted(before, -_reach(panel)) == 0
    _refuse(panel, zero, "take the growth rate of", "Use diff.")
    return panel.values / before - 1


def _periods_per_year(panel: Panel) -> np.ndarray:
    if panel.frequency == periods.UNDATED:
        raise InputError("Cannot annualise data that have no dates. Add a date column.")
    return panel.periods_per_year / spacings(panel)


def _demean(panel: Panel) -> np.ndarray:
    return panel.values - panel.frame.mean().to_numpy()


def _standardise(panel: Panel) -> np.ndarray:
    frame = panel.frame
    constant = (frame.max() == frame.min()).to_numpy()
    _refuse(panel, constant & frame.notna().to_numpy(), "standardise", "It never changes, so leave it out.")
    return _demean(panel) / frame.std().to_numpy()


def _deseason(panel: Panel) -> np.ndarray:
    frame = panel.frame
    seasons = periods.seasons(panel.ordinals, panel.frequency)
    if seasons is None:
        raise InputError(f"deseason needs monthly or quarterly data, and these are {panel.frequency}.")
    groups = frame.groupby(seasons)
    alone = ((groups.transform("count") == 1) & frame.notna()).to_numpy()
    _refuse(panel, alone, "deseason", "That is its season's only value; at least two years are needed.")
    return (frame - groups.transform("mean") + frame.mean()).to_numpy()


STEPS: dict[str, Callable[[Panel], np.ndarray]] = {
    "none": lambda panel: panel.values,
    "log": _log,
    "diff": _diff,
    "logdiff": lambda panel: _diff(panel.with_values(_log(panel))),
    "growth": _growth,
    "percent": lambda panel: 100 * panel.values,
    "fraction": lambda panel: panel.values / 100,
    "annualise": lambda panel: panel.values * _periods_per_year(panel),
    "deannualise": lambda panel: panel.values / _periods_per_year(panel),
    "demean": _demean,
    "standardise": _standardise,
    "deseason": _deseason,
    "dropflat": lambda panel: np.where(flat_cells(panel.values), np.nan, panel.values),
}
DIFFERENCES = ("diff", "logdiff", "growth")
# The steps after which a price is still a price.
_KEEP_RATIOS = ("none", "percent", "fraction", "annualise", "deannualise", "dropflat")
_ALIASES = {
    "annualised": "annualise",
    "standardised": "standardise",
    "deseasonalise": "deseason",
    "seasonal": "deseason",
    "seasonalmeans": "deseason",
    "difference": "diff",
    "logdifference": "logdiff",
    "dlog": "logdiff",
    "ln": "log",
    "level": "none",
}


def _step_named(word: str) -> str | None:
    key = "".join(filter(str.isalpha, word.lower())).replace("ize", "ise")
    key = _ALIASES.get(key, key)
    return key if key in STEPS and not any(map(str.isdigit, word)) else None


def _steps(words: Iterable[str]) -> list[str]:
    steps = []
    for word in words:
        if (step := _step_named(word)) is None:
            raise unknown("transform", word.strip(), STEPS)
        steps.append(step)
    return steps


def _parse_text(text: str) -> list[tuple[str | None, list[str]]]:
    """Read "logdiff", "gdp,cpi=log,diff" or "gdp=logdiff,rate=diff"."""
    targets, equals, words = text.rpartition("=")
    steps = _steps(words.split(","))
    if not equals:
        return [(None, steps)]
    earlier, equals, between = targets.rpartition("=")
    parts = between.split(",")
    count = next((i for i, part in enumerate(parts[:-1]) if not _step_named(part)), len(parts) - 1)
    if not (equals and count):
        return [(targets, steps)]
    return [*_parse_text(f"{earlier}={','.join(parts[:count])}"), (",".join(parts[count:]), steps)]


def parse(spec: Spec) -> list[tuple[str | None, list[str]]]:
    """A spec as pairs of the names to transform (None for every series) and the steps."""
    if isinstance(spec, Mapping):
        return [(key, _steps(v.split(",") if isinstance(v, str) else v)) for key, v in spec.items()]
    return [rule for text in ([spec] if isinstance(spec, str) else spec) for rule in _parse_text(text)]


def columns_named(panel: Panel, names: str | None) -> list[int]:
    if names is None:
        return list(range(len(panel.series)))
    return sorted(rank_by_name("variable", names, panel.variable_of, panel.series, panel.country_of))


def steps_applied(panel: Panel) -> list[list[str]]:
    """Each series' steps in order, from the panel's record. That may name series since left out."""
    labellings = panel.variable_of, panel.series, panel.country_of
    known = [label for labelling in labellings for label in labelling]
    applied: list[list[str]] = [[] for _ in panel.series]
    for entry in panel.transforms:
        try:
            rules = parse(entry)
        except InputError:  # not a transform: an aggregation, say
            continue
        for names, steps in rules:
            named = {j for name in split_names(names or "", known) for j in matching(name, *labellings)}
            for column in named if names else range(len(applied)):
                applied[column] += steps
    return applied


def transformed_by(panel: Panel, steps: Sequence[str] = DIFFERENCES) -> np.ndarray:
    """Whether the panel's record of transforms shows one of `steps` for each series, (N,)."""
    return np.array([any(step in steps for step in own) for own in steps_applied(panel)], dtype=bool)


def require_prices(panel: Panel, user: str) -> None:
    """Refuse series whose ratios a transform has changed, such as logs or returns."""
    if (changed := transformed_by(panel, [step for step in STEPS if step not in _KEEP_RATIOS])).any():
        raise InputError(
            f"{user} needs plain prices, and these are already transformed ({listing(panel.transforms)}): "
            f"{listing(np.array(panel.series)[changed])}. Leave out the transform."
        )


def apply(
    panel: Panel, spec: Spec, start: object = None, table: Mapping[str, Callable[[Panel], np.ndarray]] = STEPS
) -> Panel:
    """Apply `spec` in order. Dates before `start` only supply lags: they enter no mean and are then cut."""
    first = 0 if start is None else len(panel.dates) - len(panel.select(start=start).dates)
    values, record = panel.values, list(panel.transforms)
    rules = [(names, columns_named(panel, names), steps) for names, steps in parse(spec)]
    ahead = np.zeros(values.shape[1], dtype=int)  # differences that each series still awaits
    for _, columns, steps in rules:
        ahead[columns] += sum(step in DIFFERENCES for step in steps)
    lags, reach = int(ahead.max()), _reach(panel)
    trail = panel._trail or Trail(panel.values, [()] * len(ahead))
    taken, ordinals = [list(own) for own in trail.steps], panel.ordinals
    for names, columns, steps in rules:
        part, before = panel.take(columns=columns), values[:, columns]
        for step in steps:
            _blank_unneeded(values, first, ahead * reach, panel.frequency)
            values[:, columns] = table[step](part.with_values(values[:, columns]))
            ahead[columns] -= step in DIFFERENCES
            constants = measured(step, before, values[:, columns], ordinals, panel.periods_per_year)
            for column, each in zip(columns, constants, strict=True):
                taken[column].append(each)
            before = values[:, columns]
        record.append(f"{names}={','.join(steps)}" if names else ",".join(steps))
    if lags >= len(values) and np.isnan(values).all():
        raise InputError(f"Differencing leaves nothing of {len(values)} date(s). Use a longer sample.")
    while first < lags and np.isnan(values[first]).all():
        first += 1
    transformed = panel.with_values(values, transforms=record)
    transformed._trail = trail._replace(steps=taken)
    return transformed.take(rows=slice(first, None))


def _blank_unneeded(values: np.ndarray, first: int, ahead: np.ndarray, frequency: str) -> None:
    """Before row `first`, keep only the `ahead` latest values of each series."""
    early = values[:first]
    counts = ~np.isnan(early) if frequency == "daily" else np.ones(early.shape, dtype=bool)
    early[np.cumsum(counts[::-1], axis=0)[::-1] > ahead] = np.nan
