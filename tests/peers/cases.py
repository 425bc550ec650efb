"""Bundled data, under the models and priors that benchmarks/peers.R gives the R packages."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from benchmarks.peer_priors import BAYESIANVARS_OPTIONS, BAYESIANVARS_PRIORS
from macrozoo import Panel, example
from macrozoo.inference import chain_statistics
from tests.helpers import pose


@dataclass(frozen=True)
class Case:
    model: str
    package: str
    data: Callable[[], Panel]
    recorded: str  # a pattern for the peer's columns
    options: dict = field(default_factory=dict)
    priors: dict = field(default_factory=dict)
    variant: tuple = ()  # for peers.R


def returns(variables, days):
    rates = example("fx").select(variables=variables, start="2021")
    return rates.transform("logdiff,percent").take(slice(1, 1 + days)).transform("demean")


def zloty():
    return returns("PLN", 500)


def currencies():
    return returns("SGD,AUD,CAD,NZD,KRW,NOK,SEK,GBP,MXN,JPY", 250)


def us_levels(variables="GDPC1,PAYEMS,PCECTPI"):
    return example("fred").select(variables=variables, start="1985", end="2019").transform("log,percent")


def us_activity():
    """Changes, divided by the scales of the Minnesota prior."""
    changes = us_levels("GDPC1,PCECC96,FPIx,INDPRO,PAYEMS").transform("diff,demean")
    return changes.with_values(changes.values / pose("bvar-sv", changes, BAYESIANVARS_OPTIONS).data.shock_sd)


def growth_rates():
    """Unbalanced: Germany starts late, and Japan ends early."""
    growth = example("oecd").select(variables="gdp", start="1996", end="2019").transform("logdiff,percent")
    values = growth.values.copy()
    values[:12, growth.countries.index("DEU")] = values[-9:, growth.countries.index("JPN")] = np.nan
    return growth.with_values(values)


def mean_and_error(draws):
    """Of one quantity's draws (chain, draw)."""
    return draws.mean(), draws.std() / np.sqrt(chain_statistics.diagnose(draws[None])[2][0])


CASES = {
    "sv": Case("sv", "stochvol", zloty, "^(mu|phi|sigma)$"),
    "sv, t": Case("sv", "stochvol", zloty, ".", {"errors": "t"}, variant=("nu",)),
    "sv, leverage": Case("sv", "stochvol", zloty, ".", {"leverage": True}, variant=("rho",)),
    "factor-sv": Case("factor-sv", "factorstochvol", currencies, r"^last_covariance\[\d\]", {"factors": 2}),
    "bvar": Case("bvar", "BVAR", us_levels, ".", {"ybar": "sample"}),
    "bvar-sv": Case(
        *("bvar-sv", "bayesianVARs", us_activity, r"tightness|^(loadings|coefficients|sigma)\[\d\]"),
        *(BAYESIANVARS_OPTIONS, BAYESIANVARS_PRIORS),
    ),
}
