"""What the univariate stochastic-volatility model checks and computes before sampling."""

from dataclasses import dataclass

import numpy as np

from macrozoo.data import Panel, example
from macrozoo.data.checks import require_usable
from macrozoo.data.needs import Needs
from macrozoo.errors import InputError
from macrozoo.inference.tails import nu_prior, unused_nu
from macrozoo.inference.volatility import Volatility, rough_log_variance, rounding_variance, warn_of_means
from macrozoo.models import spec
from macrozoo.models.spec import Example, Options, Preparation, Sampling, Setup
from macrozoo.models.sv import Data


@dataclass(frozen=True)
class Inputs(Data):
    guess: np.ndarray  # (date,): a rough log variance


Problem = spec.Problem[Inputs]


def prepare(panel: Panel, options: Options) -> Setup[Inputs]:
    if len(panel.series) != 1:
        raise InputError(
            f"This model takes one series, and the data have {len(panel.series)} "
            f"({', '.join(panel.series[:6])}{', ...' if len(panel.series) > 6 else ''}). "
            "Pick one with --countries and --variables."
        )
    require_usable(panel, min_dates=20, min_series=1)
    warn_of_means(panel)
    y = panel.values
    return Setup(Inputs(y, rounding_variance(y)[:, 0], rough_log_variance(y[:, 0])))


def needs(problem: Problem) -> Needs:
    """The prior on mu is so wide that units do not matter."""
    return Needs(problem.panel, changes=problem.panel.series, pandemic=False)


def volatility(problem: Problem) -> Volatility:
    priors = problem.priors
    phi = priors["phi"] if problem.options["process"] == "ar1" else None
    return Volatility("", priors["mu"], phi, priors["sigma"], nu=nu_prior(problem))


def _example() -> Panel:
    return example("fx").select(variables="USD", start="2022").transform("logdiff,percent")


_DIMS = {"mu": (), "phi": (), "sigma": (), "nu": (), "log_vol": ("date",), "log_tau": ("date",)}
_SAMPLING: Sampling = {
    "gibbs": {"draws": 1000, "warmup": 200, "thin": 5},
    "nuts": {"draws": 1000, "warmup": 500},
}


def _unused_priors(problem: Problem) -> dict[str, str]:
    unused = unused_nu(problem, "")
    if problem.options["process"] == "random-walk":
        unused["phi"] = "process=random-walk"
    return unused


PREPARATION = Preparation(
    prepare, _DIMS, _SAMPLING, Example(_example), unused_priors=_unused_priors, needs=needs
)
