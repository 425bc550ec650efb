"""Report of the Bayesian VAR: its hyperparameters, beside the items that the VARs share."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from macrozoo.analysis.posterior import QUANTILES, Posterior
from macrozoo.report import figures
from macrozoo.report.common import Report, parameter_table
from macrozoo.zoo.var.form import reduced_form
from macrozoo.zoo.var.report import items
from macrozoo.zoo.var.report_shocks import finding

TITLE = "Bayesian vector autoregression"


def hyperparameters(posterior: Posterior) -> pd.DataFrame:
    """Hyperparameters.

    Posterior quantiles. Smaller values of lambda (all coefficients), soc (unit roots) and sur (a common
    trend) mean a tighter prior. log_ml is the log marginal likelihood given the hyperparameters. The soc
    prior grows tighter with a series' first level, so results depend on where its logs have their zero.
    """
    names = (*posterior.problem.data.start, "log_ml")
    return parameter_table(posterior, [name for name in names if name in posterior.draws])


def outlier_scale(posterior: Posterior) -> Figure | None:
    """Size of the shocks around the outliers.

    All shocks at a date are this many times their usual size, and the date gets less weight to match.
    """
    problem = posterior.problem
    if "rho" not in problem.data.start:
        return None
    shown = problem.data.since >= -4
    bands = np.quantile(problem.data.errors.scale(reduced_form(posterior))[:, shown], QUANTILES, axis=0)
    figure, axes = figures.single(2.6)
    figures.fan(axes, problem.data.sample.times[shown], bands)
    axes.set(ylabel="multiple of the usual size", ylim=(0, None))
    return figures.finish(figure)


REPORT = Report(TITLE, finding, items(outlier_scale, hyperparameters))
