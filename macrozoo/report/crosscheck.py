"""Figures and tables that set two samplers side by side."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from macrozoo.report import figures
from macrozoo.report.common import by_quantity, entry


def gaps(table: pd.DataFrame) -> pd.DataFrame:
    """Differences by quantity.

    In Monte Carlo errors. The limit allows for the number of entries compared; the samplers
    differ where a gap is more than its limit.
    """
    return (
        by_quantity(table.abs())
        .agg(
            entries=("z_mean", "size"),
            largest_in_mean=("z_mean", "max"),
            largest_in_spread=("z_spread", "max"),
            share_of_limit=("share_of_limit", "max"),
        )
        .rename_axis("quantity")
    )


def overlays(table: pd.DataFrame, draws: dict[str, xr.Dataset]) -> Figure | None:
    """Both posteriors.

    For each quantity, the entry on which the samplers differ most.
    """
    worst = list(by_quantity(table)["share_of_limit"].idxmax())[:12]
    if not worst:
        return None
    figure, axes = figures.grid([figures.entry_title(name) for name in worst])
    for panel, name in zip(axes, worst, strict=True):
        samples = {sampler: entry(dataset, name).ravel() for sampler, dataset in draws.items()}
        low, high = np.nanquantile(np.concatenate(list(samples.values())), [0.002, 0.998])
        edges = np.linspace(low, high, 31)
        for sampler, values in samples.items():
            panel.stairs(np.histogram(values, edges)[0] / len(values), edges, label=sampler, linewidth=1.3)
        panel.locator_params("x", nbins=4)
    return figures.finish(figure, y="share of draws")


def efficiency(table: pd.DataFrame) -> pd.DataFrame:
    """Speed.

    Effective draws per CPU second, warm-up and compilation included.
    """
    return table


def differences(table: pd.DataFrame) -> pd.DataFrame:
    """Every quantity, the largest gap first.

    Spread is the mean absolute distance from the median; z is a gap in Monte Carlo errors.
    """
    return table.sort_values("share_of_limit", ascending=False)
