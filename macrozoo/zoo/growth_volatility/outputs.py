"""Outputs of the growth-volatility model."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from macrozoo.analysis.posterior import Outputs, Posterior, label
from macrozoo.errors import unknown
from macrozoo.models.spec import Arrays, Dims, Option
from macrozoo.zoo.growth_volatility import evidence
from macrozoo.zoo.growth_volatility.design import SHOCKS
from macrozoo.zoo.growth_volatility.prepare import Problem
from macrozoo.zoo.growth_volatility.system import System, identified, weighted_average

_PATHS = ("country", "variable", "horizon")
_PARAMETERS = ("coefficients", "loading", "error_covariance", "beta", "sigma", "rho")
_BATCH_VALUES = 500_000  # moving-average coefficients held at once

DIMS: Dims = {
    "real_factor": ("date",),
    "financial_factor": ("date",),
    "coefficients": ("country", "variable", "regressor"),
    "loading": ("country", "variable", "shock"),
    "error_sd": ("country", "variable"),
    "error_correlation": ("country",),
    "error_covariance": ("series", "other_series"),
    "term_spread": ("variable", "term"),
    "irf": ("shock", *_PATHS),
    "average_irf": ("shock", "variable", "horizon"),
    "irf_dispersion": ("shock", "variable", "horizon"),
    "variance_share": ("source", "country", "variable"),
    "average_share": ("source", "variable", "horizon"),
    "share_dispersion": ("source", "variable", "horizon"),
}
REPORTED = tuple(name for name in DIMS if name != "error_covariance")


def derive(problem: Problem, draws: Arrays, rng: np.random.Generator) -> Arrays:
    named = identified(problem.data.design, draws) if "beta" in draws else {}
    horizon, weights = problem.options["horizon"], problem.data.report_weights
    parts = [_outputs(system, horizon, weights) for system in _systems(problem, draws | named, horizon)]
    return named | {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _systems(problem: Problem, draws: Arrays, horizon: int) -> Iterator[System]:
    size = max(_BATCH_VALUES // ((horizon + 1) * len(problem.coords["series"]) ** 2), 1)
    for first in range(0, len(draws["loading"]), size):
        batch = {name: draws[name][first : first + size] for name in _PARAMETERS if name in draws}
        yield System.of(problem.data.design, batch)


def _outputs(system: System, horizon: int, weights: np.ndarray) -> Arrays:
    irf, shares = system.responses(system.loading, horizon), system.shares(horizon)
    sd = np.sqrt(np.einsum("dii->di", system.covariance)).reshape(len(irf), -1, 2)
    correlation = np.einsum("dii->di", system.covariance[:, ::2, 1::2]) / sd.prod(-1)
    outputs = {
        "error_sd": sd,
        "error_correlation": correlation,
        "irf": irf,
        "variance_share": shares[..., -1],
    }
    outputs["average_irf"], outputs["irf_dispersion"] = weighted_average(irf, weights)
    outputs["average_share"], outputs["share_dispersion"] = weighted_average(shares, weights)
    return outputs


def over_draws(
    posterior: Posterior,
    compute: Callable[[System], np.ndarray],
    dims: tuple[str, ...],
    horizon: int,
    bands: bool,
) -> xr.DataArray:
    """A function of the stacked system, for each draw, or as the quantiles of `Posterior.bands`."""
    problem = posterior.problem
    coords = {**problem.coords, "horizon": range(horizon + 1), "shocked": problem.coords["variable"]}

    def apply(group: xr.Dataset) -> xr.Dataset:
        flat = {n: group[n].values.reshape(-1, *group[n].shape[2:]) for n in _PARAMETERS if n in group}
        values = np.concatenate([compute(system) for system in _systems(problem, flat, horizon)])
        shape = (group.sizes["chain"], group.sizes["draw"], *values.shape[1:])
        return label({"value": values.reshape(shape)}, {"value": dims}, coords)

    if not bands:
        return apply(posterior.draws)["value"]
    replicates = apply(posterior.replicates) if posterior.replicates else None
    return replace(posterior, draws=apply(posterior.draws), replicates=replicates).bands("value")


def _horizon(posterior: Posterior, horizon: int | None) -> int:
    given = posterior.problem.options["horizon"] if horizon is None else horizon
    return Option(0, "", minimum=0).parse("horizon", given)


def responses(
    posterior: Posterior,
    shock: str,
    generalised: bool = False,
    horizon: int | None = None,
    bands: bool = False,
) -> xr.DataArray:
    """Responses of all countries to one standard deviation of "real", "financial" or a series' own shock.

    A country's shock is named as its series is: "USA:growth". With `bands`, quantiles replace the draws.
    """
    shocks, last = [*SHOCKS, *posterior.problem.coords["series"]], _horizon(posterior, horizon)
    if shock not in shocks:
        raise unknown("shock", shock, shocks)

    def compute(system: System) -> np.ndarray:
        return system.responses(system.impact(generalised)[..., [shocks.index(shock)]], last)[:, 0]

    return over_draws(posterior, compute, _PATHS, last, bands).rename("irf")


def own_responses(
    posterior: Posterior, generalised: bool = False, horizon: int | None = None, bands: bool = False
) -> xr.DataArray:
    """Each country's responses to its own two shocks, along the dimension `shocked`."""
    last, dims = _horizon(posterior, horizon), ("shocked", *_PATHS)
    return over_draws(posterior, lambda s: s.own_responses(last, generalised), dims, last, bands).rename(
        "irf"
    )


def variance_shares(
    posterior: Posterior, generalised: bool = False, horizon: int | None = None, bands: bool = False
) -> xr.DataArray:
    """Shares of the forecast error variance by source, at every horizon.

    Plain shares treat the country errors as uncorrelated and sum to one. Generalised shares use their
    full covariance, overlap, and need not.
    """
    last, dims = _horizon(posterior, horizon), ("source", *_PATHS)
    return over_draws(posterior, lambda s: s.shares(last, generalised), dims, last, bands).rename("share")


METHODS: dict[str, Callable[..., Any]] = {
    "responses": responses,
    "own_responses": own_responses,
    "variance_shares": variance_shares,
    "residuals": evidence.residuals,
    "dependence": evidence.dependence,
    "pairwise_correlations": evidence.pairwise_correlations,
    "persistence": evidence.persistence,
    "correlations": evidence.correlations,
}
OUTPUTS = Outputs(derive, DIMS, lambda problem: REPORTED, METHODS)
