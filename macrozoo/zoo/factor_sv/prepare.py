"""The pattern of the loadings in the factor stochastic-volatility model, and its starting values."""

from dataclasses import dataclass

import numpy as np

from macrozoo.data import Panel, example
from macrozoo.data.checks import require_usable
from macrozoo.data.needs import Needs, Units
from macrozoo.errors import InputError
from macrozoo.inference import factor_guess
from macrozoo.inference.tails import nu_prior, unused_nu
from macrozoo.inference.volatility import Volatility, rounding_variance, warn_of_means
from macrozoo.models import spec
from macrozoo.models.factor_sv import Data
from macrozoo.models.spec import Example, Options, Preparation, Sampling, Setup


@dataclass(frozen=True)
class Inputs(Data, factor_guess.FactorGuess):
    """With rough estimates."""


Problem = spec.Problem[Inputs]


def loading_pattern(country_of: list[str], factors: int, kind: str) -> tuple[np.ndarray, list[str]]:
    """Which loadings (series, factor) are free, and the factors' names."""
    series, names = len(country_of), [f"f{j + 1}" for j in range(factors)]
    mask = np.ones((series, factors), bool) if kind == "free" else np.tri(series, factors, dtype=bool)
    if kind != "block":
        return mask, names
    countries = list(dict.fromkeys(country_of))
    if len(countries) < 2:
        raise InputError(
            "loadings=block gives each country a factor, so it needs data on two or more countries."
        )
    members = np.array(country_of)[:, None] == np.array(countries)
    for country, count in zip(countries, members.sum(0), strict=True):
        if count < 2:
            raise InputError(f"loadings=block needs two or more series for each country. {country} has one.")
    return np.hstack([mask, members]), names + countries


def prepare(panel: Panel, options: Options) -> Setup[Inputs]:
    factors, kind = options["factors"], options["loadings"]
    if len(panel.series) <= factors:
        raise InputError(
            f"factors={factors} needs at least {factors + 1} series. The data have {len(panel.series)}."
        )
    mask, names = loading_pattern(panel.country_of, factors, kind)
    require_usable(panel, min_dates=max(20, 2 * len(names)), min_series=2)
    warn_of_means(panel)
    rough = factor_guess.guess_factors(panel.values, mask, factors)
    data = Inputs(y=panel.values, free=mask, rounding=rounding_variance(panel.values), **vars(rough))
    return Setup(data, {"factor": names, "other": panel.series})


def needs(problem: Problem) -> Needs:
    """Far from the scale of the loadings' prior, the factors' log variances make up for it, and persist."""
    panel = problem.panel
    in_percent = Units(panel.series, ("percent",), smallest=0.2, largest=20)
    return Needs(panel, changes=panel.series, units=[in_percent], pegs=True, pandemic=False)


def volatilities(problem: Problem) -> tuple[Volatility, Volatility]:
    """The idiosyncratic block and the factors'."""
    priors, ar1 = problem.priors, problem.options["process"] == "ar1"
    phi, factor_phi = (priors["phi"], priors["factor_phi"]) if ar1 else (None, None)
    return (
        Volatility("", priors["mu"], phi, priors["sigma"], nu=nu_prior(problem)),
        Volatility("factor_", None, factor_phi, priors["factor_sigma"], nu=nu_prior(problem, "factor_")),
    )


def _example() -> Panel:
    rates = example("fx").select(variables="USD,AUD,CAD,GBP,JPY,NOK,NZD,SEK", start="2024")
    return rates.transform("logdiff,percent")


_SAMPLING: Sampling = {
    "gibbs": {"draws": 400, "warmup": 100, "thin": 20},
    "nuts": {"draws": 600, "warmup": 400, "target_accept": 0.9},
}
_EXAMPLE = Example(_example, options={"factors": 2}, replacing={"factors": 1})


def _unused_priors(problem: Problem) -> dict[str, str]:
    random_walk = problem.options["process"] == "random-walk"
    unused = dict.fromkeys(("phi", "factor_phi") if random_walk else (), "process=random-walk")
    return unused | unused_nu(problem, "", "factor_")


PREPARATION = Preparation(
    prepare,
    factor_guess.DIMS,
    _SAMPLING,
    _EXAMPLE,
    auxiliary=("factors", "loadings_global"),
    unused_priors=_unused_priors,
    needs=needs,
)
