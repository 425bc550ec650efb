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
from macrozoo.runs.kept import Item, Kept
from macrozoo.runs.result import Result
from macrozoo.runs.summaries import SUMMARISED, SummarisedError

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
    tree.attrs.update(assessment.as_attributes(whole._assessment).items())
    reduced = Result(tree.copy(deep=False), None, whole._draws.problem)
    Kept(whole.finding, whole._prior_led, dict(_items_in_need(whole, reduced))).add_to(tree)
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


def _items_in_need(whole: Result, reduced: Result) -> Iterator[tuple[str, Item]]:
    """The model's figures and tables that the `reduced` run cannot make."""
    from macrozoo.report import figures

    for name, make in whole._definition.report.items.items() if whole._definition else ():
        with whole._passing_over(name, []):
            try:
                make(reduced._draws)
            except SummarisedError:
                item = figures.styled(make, whole._draws)
                yield name, item if isinstance(item, pd.DataFrame | None) else figures.picture(item)
