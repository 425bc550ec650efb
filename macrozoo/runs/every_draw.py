"""The group `log_likelihood` at every draw, computed only if it is read.

A run is scored at a few hundred draws. ArviZ's `loo` divides the effective size of all the posterior's draws
by the number of scores, so it is right only where both groups hold the same draws.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing


class _OnDemand(BackendArray):
    def __init__(self, shape: tuple[int, ...], compute: Callable[[], np.ndarray]) -> None:
        self.shape, self.dtype, self._compute = shape, np.dtype(float), compute

    @cached_property
    def _values(self) -> np.ndarray:
        return self._compute()

    def __getitem__(self, key: Any) -> np.ndarray:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._values.__getitem__)

    def __deepcopy__(self, memo: dict[int, Any]) -> _OnDemand:
        """A copy of the tree does not copy the run behind it."""
        return self


def at_every_draw(scored: xr.Dataset, draws: xr.DataArray, compute: Callable[[], np.ndarray]) -> xr.Dataset:
    """The group `scored` at all `draws`. `compute` gives its values (chain, draw, date)."""
    shape = scored.sizes["chain"], len(draws), scored.sizes["date"]
    values = xr.Variable(scored["value"].dims, indexing.LazilyIndexedArray(_OnDemand(shape, compute)))
    return xr.Dataset({"value": values}, {"chain": scored["chain"], "draw": draws, "date": scored["date"]})
