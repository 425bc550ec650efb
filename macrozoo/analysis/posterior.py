"""Labelled draws, as the analyses and figures receive them."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from macrozoo.errors import edited_error
from macrozoo.models.spec import Arrays, Dims, Problem

QUANTILES = (0.05, 0.16, 0.5, 0.84, 0.95)
BANDS = {f"q{round(100 * level):02d}": level for level in QUANTILES}  # by the name of its column
_BATCH = 50
_BLOCK_VALUES = 2_000_000  # sorted at once
_SAMPLE = ("chain", "draw")
_Table = TypeVar("_Table", pd.DataFrame, xr.DataArray)


@dataclass(frozen=True)
class Posterior:
    """`draws` has the dimensions (chain, draw, ...).

    A point estimator has one draw, its estimate, and may have bootstrap `replicates` for the bands.
    An array that is among the `summaries` has a `mean` and `bands`, but reading its draws raises an error.
    """

    problem: Problem
    draws: xr.Dataset
    sampler: str = "gibbs"
    replicates: xr.Dataset | None = None
    stats: xr.Dataset | None = None
    edit: tuple[str, str] | None = None  # the model of the zoo, and the file that changed its structure
    summaries: Mapping[str, xr.Dataset] = field(default_factory=dict)
    _computed: dict[Callable, Any] = field(default_factory=dict, init=False, repr=False, compare=False)

    def once(self, compute: Callable[["Posterior"], _Table]) -> _Table:
        """A copy of `compute(self)`, which is kept: for a dear table that several items of a report show."""
        if compute not in self._computed:
            self._computed[compute] = compute(self)
        return self._computed[compute].copy()

    def require_unedited(self, what: str) -> None:
        if self.edit is not None:
            raise edited_error(what, *self.edit)

    def spread(self, name: str) -> xr.DataArray:
        """The draws that describe the uncertainty about `name`."""
        return (self.replicates if self.replicates and name in self.replicates else self.draws)[name]

    def samples(self, name: str) -> np.ndarray:
        """`spread` with the chains run together: (sample, ...)."""
        values = self.spread(name).values
        return values.reshape(-1, *values.shape[2:])

    def mean(self, name: str) -> xr.DataArray:
        if name in self.summaries:
            return self.summaries[name]["mean"].rename(name).copy()
        return self.draws[name].mean(_SAMPLE, skipna=False, dtype=float)

    def bands(self, name: str) -> xr.DataArray:
        """QUANTILES along a first dimension `quantile`. A point estimate takes the median's place."""
        if name in self.summaries:
            return self.summaries[name]["bands"].rename(name).copy()
        bands = quantiles(self.spread(name))
        if self.replicates:
            bands.loc[0.5] = self.mean(name)
        return bands

    def series_bands(self, name: str, series: Sequence[str]) -> xr.DataArray:
        """The `bands` of some series alone, with the dimension `series` last."""
        if name in self.summaries:
            return self.bands(name).sel(series=list(series)).transpose(..., "series")
        each = [quantiles(self.spread(name).sel(series=[one])) for one in series]
        return xr.concat(each, "series").transpose(..., "series")


def quantiles(draws: xr.DataArray) -> xr.DataArray:
    """A large array is taken in blocks, since sorting copies it."""
    others = [dim for dim in draws.dims if dim not in _SAMPLE]
    if draws.size <= _BLOCK_VALUES or not others:
        return draws.quantile(QUANTILES, _SAMPLE, skipna=False)
    along = max(others, key=lambda dim: draws.sizes[dim])
    length = draws.sizes[along]
    step = max(_BLOCK_VALUES * length // draws.size, 1)
    blocks = (draws.isel({along: slice(first, first + step)}) for first in range(0, length, step))
    return xr.concat([block.quantile(QUANTILES, _SAMPLE, skipna=False) for block in blocks], along)


@dataclass(frozen=True)
class Correction:
    """Of a derived quantity that an earlier release saved wrongly."""

    name: str
    note: str  # what was wrong
    compute: Callable[[Arrays], np.ndarray]  # from the run's other draws (draw, ...)


@dataclass(frozen=True)
class Outputs:
    """What a model computes from its draws."""

    # New arrays, and sign-fixed replacements, from a batch (draw, ...)
    derive: Callable[[Problem, Arrays, np.random.Generator], Arrays]
    dims: Dims  # of what `derive` adds
    # The identified quantities: summarised, judged, crosschecked
    reported: Callable[[Problem], Collection[str]]
    methods: Mapping[str, Callable[..., Any]]  # functions of a Posterior, which become methods of the result
    correction: Callable[[Posterior], Correction | None] | None = None  # that a saved run needs
    # The whole run's draws (chain, draw, ...) after `derive`, for what a batch cannot settle alone
    pool: Callable[[Problem, Arrays], Arrays] = lambda problem, draws: draws


def derive_all(outputs: Outputs, problem: Problem, draws: Arrays, seed: int) -> Arrays:
    """Add a model's derived quantities to draws (chain, draw, ...), in batches to bound the memory."""
    derived: Arrays = {}
    chains, count = next(iter(draws.values())).shape[:2]
    for chain in range(chains):
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(chain, 1)))
        for first in range(0, count, _BATCH):
            batch = {name: values[chain, first : first + _BATCH] for name, values in draws.items()}
            for name, values in outputs.derive(problem, batch, rng).items():
                if name not in derived:
                    derived[name] = np.empty((chains, count, *values.shape[1:]), values.dtype)
                derived[name][chain, first : first + _BATCH] = values
    return outputs.pool(problem, draws | derived)


def label(
    draws: Arrays, dims: Dims, coords: dict, leading: tuple[str, ...] = ("chain", "draw")
) -> xr.Dataset:
    """Name the axes of each array. Where `dims` has no names that fit, they are numbered as ArviZ does."""
    variables, used = {}, {}
    for name, values in draws.items():
        shape, own = values.shape[len(leading) :], dims.get(name, ())
        if not _names_fit(own, shape, coords):
            own = tuple(f"{name}_dim_{i}" for i in range(len(shape)))
        variables[name] = ((*leading, *own), values)
        for dim, size in zip((*leading, *own), values.shape, strict=True):
            used[dim] = list(coords[dim]) if dim in coords else np.arange(size)
    return xr.Dataset(variables, used)


def _names_fit(dims: tuple[str, ...], shape: tuple[int, ...], coords: dict) -> bool:
    if len(dims) != len(shape):
        return False
    return all(dim not in coords or len(coords[dim]) == size for dim, size in zip(dims, shape, strict=True))


def evenly_spaced(count: int, most: int) -> np.ndarray:
    """The positions of up to `most` among `count` draws, from the first to the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)
