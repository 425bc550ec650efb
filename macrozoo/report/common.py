"""Figures and tables that every model's report has.

A model's module in `report` has TITLE, `finding(posterior)`, and ITEMS: {name: function(posterior)},
each returning a figure, a table, or None where it does not apply. Keyword arguments are the user's.
"""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from pandas.api.typing import DataFrameGroupBy

from macrozoo.analysis.posterior import Posterior
from macrozoo.inference.diagnostics import names
from macrozoo.report import figures


def band_table(bands: xr.DataArray) -> pd.DataFrame:
    """A row per entry of `Posterior.bands`, with the columns q05, q16, q50, q84 and q95."""
    rest = [dim for dim in bands.dims if dim != "quantile"]
    index = pd.MultiIndex.from_product([bands[dim].values for dim in rest], names=rest)
    values = bands.transpose(*rest, "quantile").values.reshape(len(index), -1)
    columns = [f"q{round(100 * q):02d}" for q in bands["quantile"].values]
    return pd.DataFrame(values, index if len(rest) > 1 else index.get_level_values(0), columns)


def entry(draws: xr.Dataset, name: str) -> np.ndarray:
    """The draws (chain, draw) of one row of the summary."""
    variable = draws[name.partition("[")[0]]
    return variable.values.reshape(*variable.shape[:2], -1)[:, :, names(variable).index(name)]


def by_quantity(table: pd.DataFrame) -> DataFrameGroupBy:
    return table.groupby(lambda name: name.partition("[")[0], sort=False)


def diagnostics(summary: pd.DataFrame) -> pd.DataFrame | None:
    """Convergence by quantity.

    R-hat compares the chains and should be close to 1. The effective sample size (ESS) is the number
    of independent draws that the chains are worth.
    """
    if summary["rhat"].isna().all():
        return None
    table = by_quantity(summary.dropna(subset="rhat")).agg(
        entries=("rhat", "size"),
        largest_rhat=("rhat", "max"),
        smallest_ess=("ess", "min"),
        median_ess=("ess", "median"),
    )
    return table.rename_axis("quantity")


def traces(posterior: Posterior, summary: pd.DataFrame) -> Figure | None:
    """The slowest chains.

    For each quantity, the entry with the smallest effective sample size. The chains should overlap.
    """
    if summary["rhat"].isna().all():
        return None
    slowest = list(by_quantity(summary.dropna(subset="rhat"))["ess"].idxmin())[:9]
    figure, axes = figures.grid([figures.wrapped(name) for name in slowest])
    for panel, name in zip(axes, slowest, strict=True):
        for chain, draws in enumerate(entry(posterior.draws, name)):
            panel.plot(draws, linewidth=0.5, alpha=0.8, label=f"chain {chain + 1}")
    figure.supxlabel("draw")
    figures.legend(figure)
    return figure


def estimates(summary: pd.DataFrame) -> pd.DataFrame:
    """Estimates.

    Posterior means, standard deviations and quantiles, with their diagnostics.
    """
    return summary
