"""Outputs of the panel unobserved-components model."""

import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from macrozoo.analysis.posterior import Outputs, Posterior
from macrozoo.errors import InputError, unknown
from macrozoo.inference.dynamics import spectral_radius
from macrozoo.models.spec import Arrays, Dims
from macrozoo.zoo.panel_uc.dynamics import forecast, impulse_responses
from macrozoo.zoo.panel_uc.inputs import Problem
from macrozoo.zoo.panel_uc.layout import BLOCKS, MATRICES, SHOCK_GROUPS

DIMS: Dims = {"largest_root": ("block",)}
REPORTED = (
    *(f"trend_{block}" for block in BLOCKS),
    *(f"{block}_trend_variance" for block in BLOCKS),
    *MATRICES,
    *(f"{block}_loadings" for block in BLOCKS),
    *(f"{group}_{kind}" for kind in ("log_vol", "nu") for group in SHOCK_GROUPS),
    "vol_scale",
    "largest_root",
)


def derive(problem: Problem, draws: Arrays, rng: np.random.Generator) -> Arrays:
    roots = [
        spectral_radius(np.stack([draws[name] for name in lags], axis=1))
        for lags in (["P"], ["Phi", "Theta"])
    ]
    return {"largest_root": np.stack(roots, axis=1)}


def observed(problem: Problem, block: str) -> np.ndarray:
    """One block's data (date, country)."""
    if block not in BLOCKS:
        raise unknown("block", block, BLOCKS)
    return problem.data.y[:, np.split(problem.data.columns, 2)[BLOCKS.index(block)]]


def gap(posterior: Posterior, block: str = "inflation") -> xr.DataArray:
    """Draws of inflation or output growth less its trend. At missing dates, the model's estimate."""
    problem = posterior.problem
    gaps = observed(problem, block) - posterior.draws[f"trend_{block}"]
    dates, series = np.nonzero(problem.data.missing)
    blocks, countries = np.divmod(series, gaps.sizes["country"])
    if (own := blocks == BLOCKS.index(block)).any():
        gaps.values[:, :, dates[own], countries[own]] = posterior.draws["missing_gap"].values[:, :, own]
    return gaps.rename(f"{block}_gap")


def uncertainty(posterior: Posterior, kind: str = "inflation") -> xr.DataArray:
    """Draws of the shocks' standard deviations: inflation, output, global_inflation or global_output."""
    kinds = [name for name in SHOCK_GROUPS if f"{name}_log_vol" in posterior.draws]
    if kind not in kinds:
        raise unknown("kind of uncertainty for this run:", kind, kinds)
    return (math.e ** (posterior.draws[f"{kind}_log_vol"] / 2)).rename(f"{kind}_uncertainty")


def variants(posterior: Posterior, others: Any = ()) -> dict[str, Any]:
    """This run and then the results in `others`, each under the name of its variant."""
    runs = {posterior.problem.options["variant"]: posterior}
    for other in [others] if hasattr(others, "bands") else others:
        if getattr(other, "model", "") != "panel-uc" or other.panel != posterior.problem.panel:
            raise InputError("`others` must be results of panel-uc on the same data.")
        name = other.options["variant"]
        runs[f"{name} (run {len(runs) + 1})" if name in runs else name] = other
    return runs


def band_widths(posterior: Posterior, others: Any = ()) -> xr.DataArray:
    """Widths (variant, block, date, country) of the trends' 68% bands, in this run and in `others`."""
    runs = variants(posterior, others)
    widths = [
        xr.concat([_width(run.bands(f"trend_{block}")) for block in BLOCKS], pd.Index(BLOCKS, name="block"))
        for run in runs.values()
    ]
    return xr.concat(widths, pd.Index(list(runs), name="variant")).rename("band_width")


def _width(bands: xr.DataArray) -> xr.DataArray:
    return bands.sel(quantile=0.84, drop=True) - bands.sel(quantile=0.16, drop=True)


def spillovers(posterior: Posterior, probability: float = 0.95) -> pd.DataFrame:
    """The cross-country coefficients whose sign has at least this posterior probability, surest first."""
    if not 0.5 <= probability <= 1:
        raise InputError(f"probability must lie between 0.5 and 1, not {probability}.")
    draws = xr.concat([posterior.draws[name] for name in MATRICES], pd.Index(MATRICES, name="matrix"))
    samples = ("chain", "draw")
    table = draws.quantile([0.16, 0.5, 0.84], samples).to_series().unstack("quantile")
    signs: xr.DataArray = xr.concat([draws > 0, draws < 0], "sign")
    table.columns = ["q16", "q50", "q84"]
    table["probability"] = signs.mean(samples).max("sign").to_series()
    table = table.query("country != source and probability >= @probability")
    return table.sort_values("probability", ascending=False, kind="stable")


METHODS = {
    "gap": gap,
    "uncertainty": uncertainty,
    "band_widths": band_widths,
    "spillovers": spillovers,
    "impulse_responses": impulse_responses,
    "forecast": forecast,
}
OUTPUTS = Outputs(derive, DIMS, lambda problem: REPORTED, METHODS)
