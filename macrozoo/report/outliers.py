"""The table of the dates that a run with fat tails treats as outliers."""

import math

import numpy as np
import pandas as pd
import xarray as xr

from macrozoo.analysis.posterior import Posterior
from macrozoo.models.spec import Option

_SUFFIX = "log_tau"
_QUANTILES = {"q16": 0.16, "q50": 0.5, "q84": 0.84}


def outliers(posterior: Posterior, threshold: float = 3.0) -> pd.DataFrame | None:
    """Dates treated as outliers.

    Shocks whose variance was probably multiplied by more than three for that date alone, largest first.
    The quantiles are of that multiple, tau, and the probability is that it exceeds three. The volatility
    path discounts these shocks. Nu is the median of their degrees of freedom.
    """
    threshold = Option(3.0, "", minimum=1).parse("threshold", threshold)
    prefixes = [name.removesuffix(_SUFFIX) for name in map(str, posterior.draws) if name.endswith(_SUFFIX)]
    if not prefixes:
        return None
    table = pd.concat([_of_group(posterior, prefix, threshold) for prefix in prefixes])
    return table.sort_values("q50", ascending=False, kind="stable")


def _of_group(posterior: Posterior, prefix: str, threshold: float) -> pd.DataFrame:
    log_tau, variable = posterior.samples(prefix + _SUFFIX), posterior.draws[prefix + _SUFFIX]
    log_tau = log_tau.reshape(*log_tau.shape[:2], -1)
    probability = (log_tau > math.log(threshold)).mean(0)
    dates, paths = np.nonzero(probability > 0.5)
    shocks = np.array(_shock_names(variable, prefix) or posterior.problem.coords["series"][:1])
    labels = [variable[variable.dims[2]].values[dates], shocks[paths]]
    columns = {
        name: np.exp(np.quantile(log_tau[:, dates, paths], q, axis=0)) for name, q in _QUANTILES.items()
    }
    columns["probability"] = probability[dates, paths]
    columns["nu"] = np.median(posterior.samples(f"{prefix}nu"), axis=0).reshape(-1)[paths]
    return pd.DataFrame(columns, pd.MultiIndex.from_arrays(labels, names=["date", "shock"]))


def _shock_names(variable: xr.DataArray, prefix: str) -> list[str]:
    """The group's prefix in words, then each path's labels. Empty for one path that has no prefix."""
    names = [prefix.replace("_", " ").strip()]
    for dim in variable.dims[3:]:
        names = [f"{name} {label}".strip() for name in names for label in variable[dim].values]
    return [name for name in names if name]
