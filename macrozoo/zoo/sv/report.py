"""Report of the univariate stochastic-volatility model."""

import math

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from macrozoo.analysis.posterior import Posterior
from macrozoo.report import figures, units
from macrozoo.report.common import Report, band_table, parameter_table
from macrozoo.report.outliers import outliers

TITLE = "Stochastic volatility"


def finding(posterior: Posterior) -> str:
    panel, path = posterior.problem.data.explained, np.exp(posterior.bands("log_vol").values[2] / 2)
    peak, last = (units.amount(f"{x:.3g}", units.shared(panel, panel.series)) for x in (path.max(), path[-1]))
    return (
        f"The volatility of {panel.series[0]} peaked at {peak} ({panel.dates[path.argmax()]}), "
        f"{path.max() / np.median(path):.1f} times its typical level. It ends the sample at {last}."
    )


def volatility(posterior: Posterior) -> Figure:
    """Volatility over time.

    The standard deviation of one period's value, beside the absolute values of the data less any mean. The
    axis leaves out the most extreme of these.
    """
    data = posterior.problem.data
    panel = data.explained
    mean = data.X @ posterior.mean("beta").values if data.X.size and "beta" in posterior.draws else 0.0
    figure, axes = figures.single()
    axes.plot(
        panel.times,
        np.abs(data.y[:, 0] - mean),
        ".",
        color=figures.GREY,
        markersize=2,
        label="absolute value",
    )
    bands = np.exp(posterior.bands("log_vol").values / 2)
    figures.fan(axes, panel.times, bands)
    axes.set_ylim(0, min(axes.get_ylim()[1], 1.5 * bands.max()))
    return figures.finish(figure, y=f"{panel.series[0]}, {units.shared(panel, panel.series)}")


def parameters(posterior: Posterior) -> pd.DataFrame:
    """Parameters of the log variance.

    Posterior quantiles of its level (mu), persistence (phi) and shock size (sigma). With fat tails, nu
    is the errors' degrees of freedom. With leverage, rho is their correlation with its next shock.
    """
    scalars = [name for name in ("mu", "phi", "sigma", "nu", "rho") if name in posterior.draws]
    return parameter_table(posterior, scalars)


def coefficients(posterior: Posterior) -> pd.DataFrame | None:
    """Coefficients of the mean.

    Posterior quantiles.
    """
    return band_table(posterior.bands("beta")) if "beta" in posterior.draws else None


def volatility_path(posterior: Posterior) -> pd.DataFrame:
    """Volatility by date.

    Posterior quantiles of the standard deviation.
    """
    return band_table(math.e ** (posterior.bands("log_vol") / 2))


ITEMS = {item.__name__: item for item in (volatility, parameters, coefficients, outliers, volatility_path)}
REPORT = Report(TITLE, finding, ITEMS)
