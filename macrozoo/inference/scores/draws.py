"""A run's draws as the scores use them: parameters only, and evenly thinned."""

import math

import numpy as np
import xarray as xr

from macrozoo.models.spec import Arrays


def parameters(posterior: xr.Dataset) -> Arrays:
    """(sample, ...), with the chains run together. Of a path only the first value is kept."""
    found = {}
    for name, variable in posterior.items():
        if "date" in variable.dims:
            name, variable = f"first_{name}", variable.isel(date=0)
        found[str(name)] = variable.values.reshape(math.prod(variable.shape[:2]), *variable.shape[2:])
    return found


def spaced(posterior: xr.Dataset, count: int) -> np.ndarray:
    """Evenly spaced positions in each chain, that make about `count` draws in all."""
    length = posterior.sizes["draw"]
    each = min(math.ceil(count / posterior.sizes["chain"]), length)
    return (np.arange(1, each + 1) * length) // each - 1


def chosen(posterior: xr.Dataset, positions: np.ndarray) -> list[Arrays]:
    """The parameters at these positions of the first chain, then of the second, and so on."""
    draws, length = parameters(posterior), posterior.sizes["draw"]
    samples = (length * np.arange(posterior.sizes["chain"])[:, None] + positions).ravel()
    return [{name: values[sample] for name, values in draws.items()} for sample in samples]
