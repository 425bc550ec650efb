"""Uncertainty and variance shares of the world/country model."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from macrozoo.analysis.posterior import Outputs, Posterior
from macrozoo.data import Panel
from macrozoo.errors import InputError
from macrozoo.inference.components import standardised
from macrozoo.inference.dynamics import stationary_covariance
from macrozoo.models.spec import Arrays
from macrozoo.zoo.world_country_sv.prepare import Problem

SOURCES = ("world", "country", "idiosyncratic")
DIMS = {
    "world_uncertainty": ("date",),
    "country_uncertainty": ("date", "country"),
    **{f"mean_{source}_share": ("series",) for source in SOURCES},
    **{f"{source}_share": ("date", "series") for source in SOURCES},
}
REPORTED = tuple(DIMS)


def derive(problem: Problem, draws: Arrays, rng: np.random.Generator) -> Arrays:
    """The level of lambda trades off against S, so uncertainty is relative to its geometric mean."""
    derived = {}
    for group in ("world", "country"):
        log_vol = draws[f"{group}_log_vol"]
        derived[f"{group}_uncertainty"] = np.exp((log_vol - log_vol.mean(1, keepdims=True)) / 2)
    parts = variances(draws, problem.data.country_of)
    total = sum(parts)
    for source, part in zip(SOURCES, parts, strict=True):
        derived[f"mean_{source}_share"] = (part / total).mean(1)
        derived[f"{source}_share"] = (part / total).astype(np.float32)  # the bulk of a run
    return derived


def variances(draws: Arrays, index: np.ndarray) -> list[np.ndarray]:
    """The three terms (draw, date, series) of equation 11: the variance that each part of a series
    would settle at if the volatilities stayed as they are at that date."""
    count, parts = draws["world_scale"].shape[-1], []
    for group, loadings in (
        ("world", draws["loadings"][..., :count]),
        ("country", draws["loadings"][..., count:]),
    ):
        inverse = np.linalg.inv(draws[f"{group}_impact"])
        shocks = inverse * draws[f"{group}_scale"][..., None, :] @ np.swapaxes(inverse, -1, -2)
        covariance = stationary_covariance(draws[f"{group}_lags"], shocks)
        volatility = np.exp(draws[f"{group}_log_vol"])
        if group == "world":
            covariance, volatility = covariance[:, None], volatility[..., None]
        else:
            covariance, volatility = covariance[:, index], volatility[..., index]
        parts.append(
            volatility * (loadings[..., None, :] @ covariance @ loadings[..., None])[:, None, :, 0, 0]
        )
    gain = stationary_covariance(draws["idio_lags"][..., None, None], np.ones(1))[..., 0, 0]
    return [*parts, np.exp(draws["idio_log_vol"]) * gain[:, None]]


def mean_shares(posterior: Posterior) -> xr.DataArray:
    """Draws of each source's share in each series' variance, averaged over dates (Table 2)."""
    return _by_source([posterior.draws[f"mean_{source}_share"] for source in SOURCES]).rename("share")


def share_changes(posterior: Posterior, date: Any = None) -> xr.DataArray:
    """Draws of the mean share from `date` on, less that before it (Tables 3 and 4)."""
    panel = posterior.problem.panel
    split = posterior.problem.data.break_row if date is None else panel.position(date)
    if split == 0:
        raise InputError(f"The date {date} leaves no dates before it.")
    changes = [
        share.isel(date=slice(split, None)).mean("date", skipna=False, dtype=float)
        - share.isel(date=slice(split)).mean("date", skipna=False, dtype=float)
        for share in (posterior.draws[f"{source}_share"] for source in SOURCES)
    ]
    return _by_source(changes).rename("change").assign_attrs(date=panel.dates[split])


def _by_source(parts: list[xr.DataArray]) -> xr.DataArray:
    return xr.concat(parts, "source").assign_coords(source=list(SOURCES)).transpose(..., "source")


def average_by(draws: xr.DataArray, labels: list[str], name: str) -> xr.DataArray:
    """Average over the series that share a label, such as their country, in order of first appearance."""
    groups = list(dict.fromkeys(labels))
    means = [
        draws.isel(series=np.flatnonzero(np.array(labels) == group)).mean("series", skipna=False)
        for group in groups
    ]
    return xr.concat(means, name).assign_coords({name: groups})


def rolling_volatility(panel: Panel, window: int | None = None) -> pd.DataFrame:
    """Each country's mean rolling standard deviation of its standardised series (Figure 1).

    The window ends at the date, and is two years unless given in periods.
    """
    window = window or min(max(2 * panel.periods_per_year, 4), len(panel.dates) // 2)
    rolling = (
        pd.DataFrame(standardised(panel.values), pd.Index(panel.dates, name="date")).rolling(window).std()
    )
    return rolling.T.groupby(np.array(panel.country_of), sort=False).mean().T


METHODS = {"mean_shares": mean_shares, "share_changes": share_changes}
OUTPUTS = Outputs(derive, DIMS, lambda problem: REPORTED, METHODS)
