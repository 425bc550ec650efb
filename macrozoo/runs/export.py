"""A run as ArviZ's own functions expect it: every group at the same draws."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from macrozoo.errors import InputError
from macrozoo.inference.scores import predictive, sensitivity
from macrozoo.inference.scores.draws import spaced
from macrozoo.models.spec import Option
from macrozoo.runs import evaluation

if TYPE_CHECKING:
    from macrozoo.runs.result import Result

_RENAMED = {"variable": "variable_name"}  # ArviZ's summary table takes the first name for itself
_TRAIL = ["untransformed", "steps_of"]  # coordinates that only forecasts read
_SAMPLE = ("chain", "draw")


def to_arviz(result: Result, groups: list[str], draws: int | None, seed: int) -> xr.DataTree:
    posterior = result._draws.draws if result._summaries else result.posterior
    draws = None if draws is None else Option(1, "", minimum=1).parse("draws", draws)
    if "log_likelihood" in groups:
        scored = _scored(result, draws)
        posterior = posterior.sel(draw=scored["draw"])
    elif draws is not None:
        posterior = posterior.isel(draw=spaced(posterior, draws))
    drawn = posterior.drop_vars(result._summaries)
    found = {
        "posterior": drawn.rename({old: new for old, new in _RENAMED.items() if old in drawn.dims}),
        "observed_data": result.tree["observed_data"].to_dataset().drop_vars(_TRAIL, errors="ignore"),
    }
    if "sample_stats" in result.tree.children:
        found["sample_stats"] = result.tree["sample_stats"].to_dataset().sel(draw=posterior["draw"])
    if "log_likelihood" in groups:
        found["log_likelihood"] = scored.to_dataset(name="value")
    if "posterior_predictive" in groups:
        observed = evaluation.scored_values(result).rename_axis(index="date", columns="series")
        replicates = _replicates(result, posterior, seed).sel(date=observed.index, series=observed.columns)
        found["observed_data"] = xr.Dataset({"value": xr.DataArray(observed)})
        found["posterior_predictive"] = xr.Dataset({"value": replicates})
    if "log_prior" in groups:
        found["log_prior"] = _log_prior(result, posterior)
    return xr.DataTree.from_dict(found)


def _scored(result: Result, draws: int | None) -> xr.DataArray:
    """A run that has more scores than are asked for keeps them."""
    stored = evaluation.stored_scores(result)
    if draws is None or stored is None or stored.sizes["chain"] * stored.sizes["draw"] < draws:
        return evaluation.log_likelihood(result, draws)
    scored = evaluation.log_likelihood(result)
    return scored.isel(draw=spaced(scored.to_dataset(), draws))


def _replicates(result: Result, posterior: xr.Dataset, seed: int) -> xr.DataArray:
    """(chain, draw, date, series), in the data's units, and NaN where the model does not explain the data."""
    state_space, problem = evaluation.require_posterior(result), result._draws.problem
    outcome, (chains, draws) = state_space.outcome(problem), (posterior.sizes[dim] for dim in _SAMPLE)
    rng = np.random.default_rng(Option(0, "", minimum=0).parse("seed", seed))
    simulated = predictive.from_posterior(state_space, problem, posterior, chains * draws, rng)
    values = np.reshape([outcome.values(y) for y in simulated], (chains, draws, *problem.y.shape))
    coords = {dim: posterior[dim] for dim in _SAMPLE}
    return xr.DataArray(values, {**coords, "date": outcome.dates, "series": list(problem.coords["series"])})


def _log_prior(result: Result, posterior: xr.Dataset) -> xr.Dataset:
    """Of each prior that `prior_sensitivity` can assess. The attributes say why the others are absent."""
    priors = sensitivity.log_priors(evaluation.require_posterior(result), result._draws.problem, posterior)
    absent = {name: reason for name, reason in priors.items() if isinstance(reason, str)}
    if len(absent) == len(priors):
        raise InputError(f"This run has no prior whose density can be computed. {absent or ''}")
    densities = {
        name: (_SAMPLE, np.reshape(values, (posterior.sizes["chain"], -1)))
        for name, values in priors.items()
        if name not in absent
    }
    return xr.Dataset(densities, {dim: posterior[dim] for dim in _SAMPLE}, absent)
