"""The pattern of the loadings in the factor stochastic-volatility model, and its starting values."""

from dataclasses import dataclass

import numpy as np

from macrozoo.data import Panel, example
from macrozoo.data.checks import require_usable
from macrozoo.data.needs import Needs, Units
from macrozoo.errors import InputError
from macrozoo.inference.components import factor_analysis, principal_components
from macrozoo.inference.tails import nu_prior, unused_nu
from macrozoo.inference.volatility import Volatility, rough_log_variance, rounding_variance, warn_of_means
from macrozoo.models import spec
from macrozoo.models.factor_sv import Data
from macrozoo.models.spec import Example, Options, Preparation, Sampling, Setup


@dataclass(frozen=True)
class Inputs(Data):
    """With rough estimates from a factor analysis, and the precisions that the data give them."""

    loadings: np.ndarray  # (series, factor): times the typical size of each factor
    information: np.ndarray  # (series, 1): on the loadings
    guess: np.ndarray  # (date, series): the idiosyncratic log variances
    noise: np.ndarray  # (series,): what the errors in the factors add to those variances
    factor_guess: np.ndarray  # (date, factor)
    factor_information: np.ndarray  # (cosine, factor)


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
    size = np.sqrt(np.nanmean(panel.values**2, axis=0))
    y, dates = panel.values / size, len(panel.values)
    loadings, own = factor_analysis(y, _components(y, mask, factors), mask)
    variance = np.linalg.inv(np.eye(len(names)) + loadings.T / own @ loadings)
    estimates = np.nan_to_num(y) @ (loadings / own[:, None]) @ variance
    leverage = np.einsum("ij,jk,ik->i", loadings, variance, loadings) / own
    rest = (y - estimates @ loadings.T) / np.sqrt(1 - leverage)
    factor_guess = rough_log_variance(estimates / estimates.std(0))
    information = np.tile(0.5 * (1 - np.diag(variance)) ** 2, (dates, 1))
    information[0] = mask.sum(0) / (2 * dates)  # on the level, only the loadings' prior speaks
    data = Inputs(
        y=panel.values,
        free=mask,
        rounding=rounding_variance(panel.values),
        loadings=loadings * size[:, None] * np.exp(factor_guess.mean(0) / 2),
        information=(dates * (1 - leverage) / (own * size**2))[:, None],
        guess=rough_log_variance(rest * size),
        noise=own * size**2 * leverage / (1 - leverage),
        factor_guess=factor_guess - factor_guess.mean(0),
        factor_information=information,
    )
    return Setup(data, {"factor": names, "other": panel.series})


def needs(problem: Problem) -> Needs:
    """Far from the scale of the loadings' prior, the factors' log variances make up for it, and persist."""
    panel = problem.panel
    in_percent = Units(panel.series, ("percent",), smallest=0.2, largest=20)
    return Needs(panel, changes=panel.series, units=[in_percent], pegs=True, pandemic=False)


def _components(y: np.ndarray, mask: np.ndarray, shared: int) -> np.ndarray:
    """Principal-component loadings, turned to be triangular, then one for each block of the residuals."""
    factors, common = principal_components(y, shared)
    rest, loadings = y - factors @ common.T, np.zeros(mask.shape)
    loadings[:, :shared] = common if mask.all() else common @ np.linalg.qr(common[:shared].T)[0]
    for j in range(shared, mask.shape[1]):
        loadings[mask[:, j], j] = principal_components(rest[:, mask[:, j]], 1)[1][:, 0]
    return loadings * np.where(loadings.sum(0) < 0, -1, 1)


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


_DIMS = {
    "loadings": ("series", "factor"),
    **dict.fromkeys(("mu", "phi", "sigma", "nu"), ("series",)),
    **dict.fromkeys(("factor_phi", "factor_sigma", "factor_nu"), ("factor",)),
    **dict.fromkeys(("log_vol", "log_tau"), ("date", "series")),
    **dict.fromkeys(("factor_log_vol", "factor_log_tau"), ("date", "factor")),
}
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
    _DIMS,
    _SAMPLING,
    _EXAMPLE,
    auxiliary=("factors", "loadings_global"),
    unused_priors=_unused_priors,
    needs=needs,
)
