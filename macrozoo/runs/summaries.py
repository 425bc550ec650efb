"""What a run holds in place of the draws of its date-by-series arrays, with --keep summaries.

The group summarised/NAME has the `mean` and `bands`, the draws at both `ends`, and the `paths` of a few
`traced` series.

Analyses still find each array among the draws, with its labels. Reading a part that is gone raises
`SummarisedError`, so no model's code can take it for an array that the run never had.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from macrozoo.analysis.posterior import Posterior
from macrozoo.errors import InputError

SUMMARISED = "summarised"
REMEDY = "`macrozoo resume RUN --keep draws` samples the chains again and keeps every draw."
_PARTS = (("ends", "date", "end"), ("paths", "series", "traced"))  # the variable, what it cuts, its own axis


class SummarisedError(InputError):
    """What was asked for needs draws that the run has not kept."""


def refusal(name: str) -> SummarisedError:
    return SummarisedError(
        f"This needs the draws of {name}, and with --keep summaries a run has only their mean and "
        f"bands({name!r}). Fit without that option. For a saved run, {REMEDY}"
    )


def figure_refusal(name: str) -> SummarisedError:
    return SummarisedError(
        f"With --keep summaries a run has the figure {name!r} only as it was drawn: in report.html, and in "
        f"figures/ after `macrozoo report RUN --pdf`. To draw it anew, {REMEDY}"
    )


def group_of(posterior: Posterior, name: str, traced: list[str]) -> xr.Dataset:
    """The summaries of an array, with the whole paths of the `traced` series."""
    draws = posterior.draws[name]
    ends = sorted({0, draws.sizes["date"] - 1})
    variables = {
        "mean": posterior.mean(name),
        "bands": posterior.bands(name),
        "ends": draws.isel(date=ends).rename(date="end"),
    }
    if traced:
        variables["paths"] = draws.sel(series=traced).rename(series="traced")
    return xr.Dataset(variables)


def groups(tree: xr.DataTree, parent: str) -> dict[str, xr.Dataset]:
    """Those under `parent`, by name. Empty in a run that has all its draws."""
    children = tree[parent].children if parent in tree.children else {}
    return {name: node.to_dataset() for name, node in children.items()}


def stand_in(name: str, group: xr.Dataset) -> xr.DataArray:
    """The array (chain, draw, ...) as far as its `group` holds it."""
    dims = ("chain", "draw", *map(str, group["mean"].dims))
    parts = [
        _Part(dims.index(cut), group.indexes[cut].get_indexer(group[own].values).tolist(), group[held].values)
        for held, cut, own in _PARTS
        if held in group
    ]
    array = _PartlyKept(name, tuple(group.sizes[dim] for dim in dims), parts)
    values = xr.Variable(dims, indexing.LazilyIndexedArray(array))
    return xr.DataArray(values, {dim: group[dim] for dim in dims})


class _Part(NamedTuple):
    """An array's values at some `positions` along one `axis`."""

    axis: int
    positions: list[int]
    values: np.ndarray


class _PartlyKept(BackendArray):
    def __init__(self, name: str, shape: tuple[int, ...], parts: list[_Part]) -> None:
        self.shape, self.dtype = shape, parts[0].values.dtype
        self._name, self._parts = name, parts

    def __getitem__(self, key: Any) -> np.ndarray:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        for axis, positions, values in self._parts:
            if not isinstance(key[axis], slice) and (position := key[axis] % self.shape[axis]) in positions:
                return values[(*key[:axis], positions.index(position), *key[axis + 1 :])]
        raise refusal(self._name)
