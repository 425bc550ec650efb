"""What the univariate stochastic-volatility model checks and computes before sampling."""

from dataclasses import dataclass

import numpy as np

from macrozoo.data import Panel, example
from macrozoo.data.checks import require_usable
from macrozoo.data.needs import Needs
from macrozoo.inference.tails import nu_prior, unused_nu
from macrozoo.inference.volatility import Volatility, rough_log_variance, rounding_variance, warn_of_means
from macrozoo.models import spec
from macrozoo.models.spec import Dims, Example, Options, Preparation, Sampling, Setup
from macrozoo.models.sv import Data
from macrozoo.zoo.sv.regressors import least_squares, regression


@dataclass(frozen=True)
class Inputs(Data):
    explained: Panel  # the one series, missing wherever a regressor is
    guess: np.ndarray  # (date,): a rough log variance
    beta: np.ndarray  # (regressor,): by least squares
    information: np.ndarray  # (regressor,): the precision of each of those, given the others


Problem = spec.Problem[Inputs]


def prepare(panel: Panel, options: Options) -> Setup[Inputs]:
    explained, X, names, notes = regression(panel, options)
    require_usable(explained, min_dates=max(20, 2 * len(names)), min_series=1)
    y = explained.values
    beta = least_squares(y[:, 0], X, names)
    residuals = y[:, 0] - X @ beta
    warn_of_means(explained.with_values(residuals[:, None]), "--set mean=true")
    guess = rough_log_variance(residuals)
    information = (~np.isnan(residuals) * np.exp(-guess)) @ X**2
    data = Inputs(y, X, rounding_variance(y)[:, 0], explained, guess, beta, information)
    return Setup(data, {"series": explained.series, "regressor": names}, notes=notes)


def needs(problem: Problem) -> Needs:
    """The prior on mu is so wide that units do not matter. A level may be regressed on other levels."""
    panel, explained = problem.panel, problem.data.explained
    if others := [j for j, name in enumerate(panel.series) if name not in explained.series]:
        return Needs(explained, pandemic=False, regressors=panel.take(columns=others))
    return Needs(explained, changes=explained.series, pandemic=False)


def volatility(problem: Problem) -> Volatility:
    priors = problem.priors
    phi = priors["phi"] if problem.options["process"] == "ar1" else None
    return Volatility("", priors["mu"], phi, priors["sigma"], nu=nu_prior(problem))


def _example() -> Panel:
    return example("fx").select(variables="USD", start="2022").transform("logdiff,percent")


_DIMS: Dims = {
    **dict.fromkeys(("mu", "phi", "sigma", "nu", "rho"), ()),
    **dict.fromkeys(("log_vol", "log_tau"), ("date",)),
    "beta": ("regressor",),
}
_SAMPLING: Sampling = {
    "gibbs": {"draws": 1000, "warmup": 200, "thin": 5},
    "nuts": {"draws": 1000, "warmup": 500},
}


def _unused_priors(problem: Problem) -> dict[str, str]:
    unused = unused_nu(problem, "")
    if problem.options["process"] == "random-walk":
        unused["phi"] = "process=random-walk"
    if not problem.data.X.size:
        unused["beta"] = "mean=false"
    if not problem.options["leverage"]:
        unused["rho"] = "leverage=false"
    return unused


PREPARATION = Preparation(
    prepare,
    _DIMS,
    _SAMPLING,
    Example(_example),
    auxiliary=("beta_global",),
    unused_priors=_unused_priors,
    needs=needs,
)
