"""Labelled draws, as the analyses and figures receive them.

A model's module in `analysis` has:

    derive(problem, draws, rng)   new arrays, and sign-fixed replacements, from a batch (draw, ...)
    DIMS                          the dimensions of what it adds
    REPORTED                      the identified quantities: summarised, diagnosed and crosschecked
    reported(problem)             optional: those of them that are identified under these options
    METHODS                       {name: function(posterior, ...)}, which become methods of the result
"""

from collections.abc import Collection
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np
import xarray as xr

from macrozoo.models.spec import Arrays, Dims, Problem

QUANTILES = (0.05, 0.16, 0.5, 0.84, 0.95)
_BATCH = 50


@dataclass(frozen=True)
class Posterior:
    """`draws` has the dimensions (chain, draw, ...).

    A point estimator has one draw, its estimate, and may have bootstrap `replicates` for the bands.
    """

    problem: Problem
    draws: xr.Dataset
    sampler: str = "gibbs"
    replicates: xr.Dataset | None = None
    stats: xr.Dataset | None = None

    def spread(self, name: str) -> xr.DataArray:
        """The draws that describe the uncertainty about `name`."""
        return (self.replicates if self.replicates and name in self.replicates else self.draws)[name]

    def samples(self, name: str) -> np.ndarray:
        """`spread` with the chains run together: (sample, ...)."""
        values = self.spread(name).values
        return values.reshape(-1, *values.shape[2:])

    def mean(self, name: str) -> xr.DataArray:
        return self.draws[name].mean(("chain", "draw"), skipna=False, dtype=float)

    def bands(self, name: str) -> xr.DataArray:
        """QUANTILES along a first dimension `quantile`. A point estimate takes the median's place."""
        bands = quantiles(self.spread(name))
        if self.replicates:
            bands.loc[0.5] = self.mean(name)
        return bands


def quantiles(draws: xr.DataArray) -> xr.DataArray:
    return draws.quantile(QUANTILES, ("chain", "draw"), skipna=False)


def reported(source: ModuleType, problem: Problem, present: Collection[Any]) -> list[str]:
    """The names among those `present` that the module reports. One that lists none reports them all."""
    wanted = source.reported(problem) if hasattr(source, "reported") else getattr(source, "REPORTED", present)
    return [str(name) for name in wanted if name in present]


def derive_all(analysis: ModuleType | None, problem: Problem, draws: Arrays, seed: int) -> Arrays:
    """Add a model's derived quantities to draws (chain, draw, ...), in batches to bound the memory."""
    if analysis is None:
        return draws
    derived: Arrays = {}
    chains, count = next(iter(draws.values())).shape[:2]
    for chain in range(chains):
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(chain, 1)))
        for first in range(0, count, _BATCH):
            batch = {name: values[chain, first : first + _BATCH] for name, values in draws.items()}
            for name, values in analysis.derive(problem, batch, rng).items():
                if name not in derived:
                    derived[name] = np.empty((chains, count, *values.shape[1:]), values.dtype)
                derived[name][chain, first : first + _BATCH] = values
    return draws | derived


def label(
    draws: Arrays, dims: Dims, coords: dict, leading: tuple[str, ...] = ("chain", "draw")
) -> xr.Dataset:
    """Name the axes of each array. Axes that `dims` does not name are numbered as ArviZ does."""
    variables, used = {}, {}
    for name, values in draws.items():
        own = dims.get(name) or tuple(f"{name}_dim_{i}" for i in range(values.ndim - len(leading)))
        variables[name] = ((*leading, *own), values)
        for dim, size in zip((*leading, *own), values.shape, strict=True):
            used[dim] = list(coords[dim]) if dim in coords else np.arange(size)
    return xr.Dataset(variables, used)
