"""Outputs of the factor stochastic-volatility model."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from macrozoo.analysis.posterior import Outputs, Posterior
from macrozoo.errors import unknown
from macrozoo.models.spec import Arrays
from macrozoo.zoo.factor_sv.prepare import Problem

DIMS = {
    "volatility": ("date", "series"),
    "communality": ("date", "series"),
    "last_covariance": ("series", "other"),
    "last_correlation": ("series", "other"),
}
_ALWAYS = ("volatility", "communality", "last_covariance", "last_correlation", "mu", "phi", "sigma", "nu")
REPORTED = (*_ALWAYS, "loadings", "factor_phi", "factor_sigma", "factor_nu")


def reported(problem: Problem) -> tuple[str, ...]:
    """Several free factors can swap places and turn, so what belongs to one of them is not identified."""
    return _ALWAYS if problem.options["loadings"] == "free" and problem.options["factors"] > 1 else REPORTED


def derive(problem: Problem, draws: Arrays, rng: np.random.Generator) -> Arrays:
    loadings, factors, own = draws["loadings"], np.exp(draws["factor_log_vol"]), np.exp(draws["log_vol"])
    agreement = (loadings * problem.data.loadings / np.nanvar(problem.data.y, axis=0)[:, None]).sum(1)
    common = factors @ np.swapaxes(loadings**2, 1, 2)
    total = common + own
    last = (loadings * factors[:, -1:]) @ np.swapaxes(loadings, 1, 2)
    last += own[:, -1, None] * np.eye(own.shape[2])
    sd = np.sqrt(total[:, -1])
    return {
        "loadings": loadings * np.where(agreement < 0, -1, 1)[:, None],
        "volatility": np.sqrt(total).astype(np.float32),  # with the next, the bulk of a run
        "communality": (common / total).astype(np.float32),
        "last_covariance": last,
        "last_correlation": last / (sd[:, :, None] * sd[:, None, :]),
    }


def covariance(posterior: Posterior, series: Sequence[str] | None = None, date: Any = None) -> xr.DataArray:
    """The covariance matrices of `series` (default: all).

    At one `date`, its draws. Without a date, the posterior mean at every date.
    """
    return _matrices(posterior, series, date, normalise=False).rename("covariance")


def correlation(posterior: Posterior, series: Sequence[str] | None = None, date: Any = None) -> xr.DataArray:
    """Correlation matrices, as for `covariance`."""
    return _matrices(posterior, series, date, normalise=True).rename("correlation")


def pair(posterior: Posterior, first: str, second: str) -> xr.Dataset:
    """Draws of the covariance and the correlation of two series, at every date."""
    a, b = (posterior.draws.sel(series=name, drop=True) for name in _known(posterior, [first, second]))
    factors = xr.ufuncs.exp(posterior.draws["factor_log_vol"])

    def common(one: xr.Dataset, other: xr.Dataset) -> xr.DataArray:
        return xr.dot(one["loadings"] * other["loadings"], factors, dim="factor")

    variances = [common(each, each) + xr.ufuncs.exp(each["log_vol"]) for each in (a, b)]
    path = variances[0] if first == second else common(a, b)
    return xr.Dataset({"covariance": path, "correlation": path / (variances[0] * variances[1]) ** 0.5})


def _known(posterior: Posterior, series: Sequence[str] | None) -> list[str]:
    names = posterior.problem.panel.series
    for name in series or ():
        if name not in names:
            raise unknown("series", name, names)
    return list(series or names)


def _matrices(posterior: Posterior, series: Sequence[str] | None, date: Any, normalise: bool) -> xr.DataArray:
    panel, names = posterior.problem.panel, _known(posterior, series)
    chosen = [panel.series.index(name) for name in names]
    loadings, g = (posterior.samples(name) for name in ("loadings", "factor_log_vol"))
    loadings, coords = loadings[:, chosen], {"series": names, "other": names}

    def at(t: int) -> np.ndarray:
        matrix = (loadings * np.exp(g[:, t, None])) @ np.swapaxes(loadings, 1, 2)
        diagonal = np.einsum("sii->si", matrix)
        h = posterior.draws["log_vol"].isel(date=t).values.reshape(len(g), -1)
        diagonal += np.exp(h[:, chosen])
        return matrix / np.sqrt(diagonal[:, :, None] * diagonal[:, None, :]) if normalise else matrix

    if date is None:
        return xr.DataArray(
            np.stack([at(t).mean(0) for t in range(g.shape[1])]), {"date": panel.dates, **coords}
        )
    values = at(panel.position(date)).reshape(posterior.draws.sizes["chain"], -1, len(names), len(names))
    return xr.DataArray(values, coords, ("chain", "draw", "series", "other"))


METHODS = {"covariance": covariance, "correlation": correlation, "pair": pair}
OUTPUTS = Outputs(derive, DIMS, reported, METHODS)
