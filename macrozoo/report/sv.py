"""Report of the univariate stochastic-volatility model."""

import math

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from macrozoo.analysis.posterior import Posterior
from macrozoo.report import figures
from macrozoo.report.common import band_table

TITLE = "Stochastic volatility"


def finding(posterior: Posterior) -> str:
    panel, path = posterior.problem.panel, np.exp(posterior.bands("log_vol").values[2] / 2)
    return (
        f"The volatility of {panel.series[0]} peaked at {path.max():.3g} ({panel.dates[path.argmax()]}), "
        f"{path.max() / np.median(path):.1f} times its typical level. It ends the sample at {path[-1]:.3g}."
    )


def volatility(posterior: Posterior) -> Figure:
    """Volatility over time.

    The standard deviation of one period's value, beside the absolute values of the data.
    """
    panel = posterior.problem.panel
    figure, axes = figures.single()
    axes.plot(
        panel.times, np.abs(panel.values[:, 0]), ".", color=figures.GREY, markersize=2, label="absolute value"
    )
    figures.fan(axes, panel.times, np.exp(posterior.bands("log_vol") / 2))
    axes.set_ylabel(f"units of {panel.series[0]}")
    figures.legend(figure)
    return figure


def parameters(posterior: Posterior) -> pd.DataFrame:
    """Parameters of the log variance.

    Posterior quantiles of its level (mu), persistence (phi) and shock size (sigma).
    """
    names = [name for name in ("mu", "phi", "sigma") if name in posterior.draws]
    return band_table(
        xr.concat([posterior.bands(name) for name in names], "parameter").assign_coords(parameter=names)
    )


def volatility_path(posterior: Posterior) -> pd.DataFrame:
    """Volatility by date.

    Posterior quantiles of the standard deviation.
    """
    return band_table(math.e ** (posterior.bands("log_vol") / 2))


ITEMS = {"volatility": volatility, "parameters": parameters, "volatility_path": volatility_path}
