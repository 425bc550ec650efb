"""Reduce a run's date-by-series arrays to summaries, once it has been judged on all their draws."""

import json
import warnings
from collections.abc import Iterator
from dataclasses import replace

import pandas as pd
import xarray as xr

from macrozoo.data.text import listing
from macrozoo.errors import DataWarning
from macrozoo.runs import assessment, storage, summaries
from macrozoo.runs.result import Result
from macrozoo.runs.summaries import REDUCTIONS, SUMMARISED, Kept, SummarisedError

_NONE = "This run has no date-by-series array, so --keep summaries leaves it every draw."


def summarised(whole: Result) -> Result:
    """The run as --keep summaries keeps it. One that already is so is returned as it is."""
    if whole._kept is not None or _NONE in whole.notes:
        return whole
    names = [str(name) for name, draws in whole.posterior.items() if {"date", "series"} <= set(draws.dims)]
    tree, request = whole._saved_tree(), replace(whole._request, keep=storage.KEEP_SUMMARIES)
    note = (
        f"Kept as summaries: {listing(names, len(names))}. The verdict is on all the draws."
        if names
        else _NONE
    )
    tree.attrs = tree.attrs | {
        "format_version": request.format,
        "request": request.to_json(),
        "notes": json.dumps([*whole.notes, note]),
    }
    if not names:
        warnings.warn(note, DataWarning, stacklevel=4)
        return Result(tree, whole.folder)

    tree["posterior"] = xr.DataTree(whole.posterior.drop_vars(names))
    tree["summary"] = xr.DataTree(_with_packed_names(tree["summary"].to_dataset()))
    for name in names:
        group = summaries.group_of(whole._draws, name, _traced(whole, name))
        tree[f"{SUMMARISED}/{name}"] = xr.DataTree(group)
    for reduce in whole._definition.report.reductions if whole._definition else ():
        with whole._passing_over(reduce.__name__, []):
            tree[f"{REDUCTIONS}/{reduce.__name__}"] = xr.DataTree(
                reduce(whole._draws).to_dataset(name="value")
            )
    reduced = Result(tree.copy(deep=False), None, whole._draws.problem)
    tables = dict(_tables_in_need(whole, reduced))
    tree.attrs |= Kept(whole.finding, whole._prior_led, tables).as_attributes()
    tree.attrs |= assessment.as_attributes(whole._assessment)
    return Result(tree, whole.folder, whole._draws.problem)


def _with_packed_names(summary: xr.Dataset) -> xr.Dataset:
    """As plain netCDF strings, the names of the rows take more room than their numbers."""
    packed = summary.copy()
    packed["name"].encoding = {"dtype": "S1", "compression": "gzip"}
    return packed


def _traced(whole: Result, name: str) -> list[str]:
    """The series that the figures `traces` and `modes` may draw from this array."""
    from macrozoo.report.common import slowest_entries, subscripts

    entries = [*slowest_entries(whole.summary), *(each.entry for each in whole._assessment.modes.values())]
    draws = whole.posterior[name]
    own = [entry for entry in entries if entry.partition("[")[0] == name]
    positions = sorted({subscripts(draws, entry)["series"] for entry in own})
    return draws["series"].values[positions].tolist()


def _tables_in_need(whole: Result, reduced: Result) -> Iterator[tuple[str, pd.DataFrame | None]]:
    """The model's tables that the `reduced` run cannot make."""
    from macrozoo.report.page import kind_of

    for name, make in whole._definition.report.items.items() if whole._definition else ():
        if kind_of(make) != "table":
            continue
        with whole._passing_over(name, []):
            try:
                make(reduced._draws)
            except SummarisedError:
                yield name, make(whole._draws)
