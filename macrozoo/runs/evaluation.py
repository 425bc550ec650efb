"""What a run needs beyond its draws to be compared or checked. Nothing here slows a fit."""

from __future__ import annotations

import warnings
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from macrozoo.errors import DataWarning, InputError
from macrozoo.inference.scores import pointwise, predictive, sensitivity
from macrozoo.inference.scores.draws import parameters, spaced
from macrozoo.inference.scores.state_space import StateSpace
from macrozoo.models.spec import Option
from macrozoo.runs import compaction, storage
from macrozoo.zoo import catalogue
from macrozoo.zoo.definition import CHAIN_SAMPLERS, Definition

if TYPE_CHECKING:
    from macrozoo.runs.result import Result

_FEWEST_TO_SCORE = 100  # over all chains
_DRAWS, _DRAWS_WITH_VOLATILITY, _REPLICATES = 1000, 400, 200


def _definition(result: Result) -> Definition:
    result._draws.require_unedited("The filter behind the scores and checks")
    if result._definition is None:
        raise InputError(f"These checks are for the models of the zoo, not for the file {result.model}.")
    return result._definition


def require_posterior(result: Result) -> StateSpace:
    """The model's state-space form, if the run has the draws for it."""
    state_space = _definition(result).state_space
    _require_draws(result)
    return state_space


def _require_draws(result: Result) -> None:
    sizes = result.posterior.sizes
    if result.sampler not in CHAIN_SAMPLERS:
        raise InputError(
            f"Scores and checks need a posterior, and {result.sampler} gives a point estimate. "
            f"Fit {result.model} with --sampler gibbs or nuts."
        )
    if sizes["chain"] * sizes["draw"] < _FEWEST_TO_SCORE or sizes["draw"] < 4:
        raise InputError(
            f"Scores and checks need {_FEWEST_TO_SCORE} draws, at least 4 a chain, and this run has "
            f"{sizes['chain']} x {sizes['draw']}. Extend it with `macrozoo resume RUN --draws N`."
        )


def _declared(result: Result) -> xr.DataArray:
    """The densities that a user's own model computes, which are those of the panel's last dates."""
    _require_draws(result)
    found, dates = result.posterior.get("log_likelihood"), result.panel.dates
    if found is None:
        result._draws.require_unedited(
            "Unless the file keeps a deterministic named log_likelihood, the score"
        )
    if found is None or found.ndim != 3 or found.shape[2] > len(dates):
        raise InputError(
            f"To be compared, the model in {result.model} must keep a deterministic named log_likelihood: "
            "each date's log density given the dates before, for the last dates of the data or for all."
        )
    found = found.rename({found.dims[2]: "date"}).assign_coords(date=dates[-found.shape[2] :])
    if (broken := ~np.isfinite(found.values).all((0, 1))).any():
        first = found["date"].values[broken.argmax()]
        raise InputError(f"The log_likelihood of {result.model} is not finite at {first}.")
    return found


def subtracts_means(result: Result) -> bool:
    """Whether the model takes the sample means as known, so that no score charges for them."""
    definition = catalogue.ZOO.get(result.model)
    return definition is not None and bool(
        np.any(definition.state_space.outcome(result._draws.problem).centre)
    )


def scored_values(result: Result) -> pd.DataFrame:
    """The values (date, series) whose density the model gives, NaN elsewhere."""
    problem, panel = result._draws.problem, result.panel
    if result.model not in catalogue.ZOO:
        return pd.DataFrame(panel.values, panel.dates, panel.series).loc[_declared(result)["date"].values]
    outcome = require_posterior(result).outcome(problem)
    frame = pd.DataFrame(outcome.values(problem.y), outcome.dates, problem.coords["series"])
    return frame.dropna(how="all").dropna(axis=1, how="all")


def log_likelihood(result: Result, draws: int | None = None, progress: bool | None = None) -> xr.DataArray:
    if result.model not in catalogue.ZOO:
        return _keep_declared(result)
    model, problem, stored = require_posterior(result), result._draws.problem, stored_scores(result)
    if draws is None and stored is not None:
        return stored
    posterior = result._draws.draws
    if draws is None:
        first = {name: values[0] for name, values in parameters(posterior).items()}
        draws = _DRAWS_WITH_VOLATILITY if len(model.system(problem, first).paths.mu) else _DRAWS
    count = Option(1, "", minimum=_FEWEST_TO_SCORE).parse("draws", draws)
    positions = spaced(posterior, max(count, 4 * posterior.sizes["chain"]))
    if stored is not None and stored.sizes["draw"] == len(positions):
        return stored
    groups = pointwise.score(model, problem, posterior, positions, progress)
    for name, group in groups.items():
        result.tree[name] = xr.DataTree(group)
        result._as_saved.pop(name, None)
    _store(result)
    result._offer_every_score()
    return groups["log_likelihood"]["value"]


def score_every_draw(result: Result) -> np.ndarray:
    """(chain, draw, date). The run's own scores stay as they are."""
    model, positions = require_posterior(result), np.arange(result.posterior.sizes["draw"])
    groups = pointwise.score(model, result._draws.problem, result._draws.draws, positions, progress=None)
    return groups["log_likelihood"]["value"].values


def stored_scores(result: Result) -> xr.DataArray | None:
    """The densities at the draws that have been scored, unless an earlier method computed them."""
    tree = result._saved_tree()
    if "scores" not in tree.children or tree["scores"].attrs["method"] != pointwise.METHOD:
        return None
    return tree["log_likelihood"].to_dataset()["value"]


def _keep_declared(result: Result) -> xr.DataArray:
    """All the draws, with no filter to err and no central estimate, since the file is not run."""
    found = _declared(result).rename("value")
    if "scores" not in result.tree.children:
        scores = {"at_centre": np.nan * found[0, 0].reset_coords(drop=True), "filter_gap": ("check", [0.0])}
        result.tree["log_likelihood"] = xr.DataTree(found.to_dataset())
        result.tree["scores"] = xr.DataTree(xr.Dataset(scores, attrs={"method": pointwise.METHOD}))
        _store(result)
    return found


def _store(result: Result) -> None:
    """Add the scores to the run's file, unless another run has taken its place."""
    if result.folder is None:
        return
    path = result.folder / storage.POSTERIOR
    try:
        if not path.is_file():
            raise InputError(f"There is no {path}.")
        with storage.locked(result.folder):
            with xr.open_dataset(path, engine="h5netcdf") as root:
                if any(root.attrs.get(key) != result.tree.attrs[key] for key in ("request", "cpu_seconds")):
                    raise InputError(f"{path} now holds other draws.")
            compaction.replace_posterior(result.folder, result._saved_tree())
    except (InputError, OSError) as error:
        warnings.warn(f"The scores were not stored with the run. {error}", DataWarning, stacklevel=4)


def check_items(result: Result) -> dict[str, tuple[Any, ...]]:
    """The figures and tables of `report.checks`. A figure and its table share one set of replicates."""
    from macrozoo.report import checks

    @cache
    def replicated(kind: str, replicates: int, seed: int) -> pd.DataFrame:
        problem = result._draws.problem
        if kind == "prior":
            model, simulator = _definition(result).state_space, _definition(result).simulator
            data = predictive.from_prior(model, simulator, problem, replicates, np.random.default_rng(seed))
        else:
            model, rng = require_posterior(result), np.random.default_rng(seed)
            data = predictive.from_posterior(model, problem, result._draws.draws, replicates, rng)
        return predictive.check(model, problem, data)

    def predicted(kind: str, replicates: int | None, seed: int) -> pd.DataFrame:
        count = Option(1, "", minimum=20).parse(
            "replicates", _REPLICATES if replicates is None else replicates
        )
        return replicated(kind, count, Option(0, "", minimum=0).parse("seed", seed)).copy()

    def scaled() -> pd.DataFrame:
        quantities = list(dict.fromkeys(row.partition("[")[0] for row in result.summary.index))
        model, drawn = require_posterior(result), [name for name in quantities if name in result.posterior]
        table = sensitivity.sensitivity(model, result._draws.problem, result._draws.draws, drawn)
        for name in (name for name in quantities if name not in drawn):
            table.loc[("", name), ["entry", "verdict"]] = ["", "not assessed: the run keeps it as summaries"]
        return table

    makers = (
        checks.posterior_predictive,
        checks.posterior_checks,
        checks.prior_predictive,
        checks.prior_checks,
    )
    items: dict[str, tuple[Any, ...]] = {make.__name__: (make, predicted) for make in makers}
    return items | {"prior_sensitivity": (checks.prior_sensitivity, scaled)}
