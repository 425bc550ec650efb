"""Stochastic volatility of one series (Kim, Shephard and Chib, 1998).

    y_t = exp(h_t / 2) e_t                          e_t ~ N(0, 1)
    h_t = mu + phi (h_{t-1} - mu) + sigma u_t       u_t ~ N(0, 1)

h is `log_vol`, the log of the variance, and starts from its stationary distribution.
The series has no mean term. The default priors suit returns in percent.
"""

from typing import Any

import numpy as np

from macrozoo.data import Panel, example
from macrozoo.data.checks import require_usable
from macrozoo.errors import InputError
from macrozoo.models.priors import prior
from macrozoo.models.spec import Example, Option, Problem, Setup
from macrozoo.models.volatility import (
    Volatility,
    log_volatility,
    observe,
    rough_log_variance,
    rounding_variance,
    warn_of_means,
)

OPTIONS = {"process": Option("ar1", "law of the log variance", choices=("ar1", "random-walk"))}
PRIORS = {
    "mu": prior("Normal(0, 100)", "level of the log variance"),
    "phi": prior("Beta(5, 1.5)", "its persistence", lower=-1, upper=1),
    "sigma": prior("HalfNormal(1)", "standard deviation of its shocks", lower=0),
}
DIMS = {"mu": (), "phi": (), "sigma": (), "log_vol": ("date",)}
SAMPLING = {"gibbs": {"draws": 1000, "warmup": 200, "thin": 5}, "nuts": {"draws": 1000, "warmup": 500}}
EXAMPLE = Example(lambda: example("fx").select(variables="USD", start="2022").transform("logdiff,percent"))


def prepare(panel: Panel, options: dict[str, Any]) -> Setup:
    if len(panel.series) != 1:
        raise InputError(
            f"This model takes one series, and the data have {len(panel.series)} "
            f"({', '.join(panel.series[:6])}{', ...' if len(panel.series) > 6 else ''}). "
            "Pick one with --countries and --variables."
        )
    require_usable(panel, min_dates=20, min_series=1)
    warn_of_means(panel)
    y = panel.values
    return Setup({"rounding": rounding_variance(y)[:, 0], "guess": rough_log_variance(y[:, 0])})


def volatility(problem: Problem) -> Volatility:
    priors = problem.priors
    phi = priors["phi"] if problem.options["process"] == "ar1" else None
    return Volatility("", priors["mu"], phi, priors["sigma"])


def model(problem: Problem) -> None:
    y = problem.data["y"][:, 0]
    log_vol = log_volatility(volatility(problem), problem.data["guess"])
    observe("y", np.nan_to_num(y), log_vol, ~np.isnan(y), problem.data["rounding"])
