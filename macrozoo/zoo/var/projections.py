"""A VAR's forecasts under conditions, its scenarios, and what its plain forecasts leave out."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from macrozoo.analysis.forecasts.common import Forecasts
from macrozoo.analysis.forecasts.mixture import Mixture
from macrozoo.analysis.posterior import Posterior
from macrozoo.analysis.var import forecasts, scenarios
from macrozoo.data import Panel
from macrozoo.data.text import listing
from macrozoo.errors import InputError
from macrozoo.models import var_options
from macrozoo.models.spec import Arrays
from macrozoo.zoo.var import structure
from macrozoo.zoo.var.conditions import condition_table, read_conditions, warn_of_far_conditions, with_edge
from macrozoo.zoo.var.form import Problem, completed, reduced_form
from macrozoo.zoo.var.outputs import generator, identified_draws, in_batches, labelled, settle
from macrozoo.zoo.var.samples import variables

_FORECAST_DIMS = {
    "path": ("date", "series"),
    "expected": ("date", "series"),
    "covariance": ("date", "series", "other"),
}


def forecast(
    posterior: Posterior, steps: int | None = None, conditions: Any = None, *, seed: int = 0
) -> xr.Dataset:
    """For each draw and future date: a simulated `path`, and the normal's `expected` and `covariance`.

    `conditions` are as in the option of that name. The dates follow the VAR's sample, and any values that
    the data have on them are taken as given. With the keyword `horizon` or `units`, the call is the one
    that all models share: see docs/forecasts.md.
    """
    return simulated(posterior, steps, conditions, seed, *_FORECAST_DIMS)


def simulated(posterior: Posterior, steps: int | None, conditions: Any, seed: int, *kept: str) -> xr.Dataset:
    """Those parts of `forecast` that are `kept`."""
    posterior.require_unedited("The forecast")
    problem, rng = posterior.problem, generator(seed)
    sample = problem.data.sample
    table = with_edge(_condition_table(posterior, steps, conditions), problem.data.edge, sample)

    def compute(batch: Arrays) -> Arrays:
        y, lags = completed(problem.y, batch), batch["coefficients"]
        covariance, scale = problem.data.errors.future(batch, len(table), rng)
        if kept == ("path",) and np.isnan(table).all():
            return {"path": forecasts.plain_path(y, batch["intercept"], lags, covariance, scale, rng)}
        found = forecasts.forecast(y, batch["intercept"], lags, covariance, scale, rng, table)
        return {name: getattr(found, name) for name in kept}

    arrays = in_batches(compute, reduced_form(posterior))
    return labelled(posterior, arrays, _FORECAST_DIMS, date=sample.future_dates(len(table)))


def scenario(
    posterior: Posterior, conditions: Any, steps: int | None = None, *, seed: int = 0, **settings: Any
) -> xr.Dataset:
    """A forecast in which the identified shocks alone meet the `conditions`. `shock=` chooses among them.

    For each draw: a simulated `path`, the `expected` one, the `shocks` that it takes, and how unusual those
    are, as a `divergence` and as a `coin_bias`.
    """
    posterior.require_unedited("The scenario")
    problem, (scheme, _), rng = posterior.problem, settle(posterior, settings), generator(seed)
    data, table = problem.data, _condition_table(posterior, steps, conditions)
    dates = data.sample.future_dates(len(table))
    if np.isnan(table).all():
        raise InputError("A scenario needs conditions, as in 'rate=4,4,3.5'.")
    if not np.isnan(table[: len(data.edge)]).all():
        raise InputError(
            f"The data reach {problem.panel.dates[-1]}, and a scenario starts after that. Give its "
            f"conditions by date, from {problem.panel.future_dates(1)[0]} on."
        )

    def compute(batch: Arrays) -> Arrays:
        future = data.errors.future(batch, len(table), rng)
        y = np.broadcast_to(completed(problem.y, batch), (len(future.scale), *problem.y.shape))
        dated = structure.by_date(scheme, batch, future.covariance)
        each_draw = zip(y, batch["intercept"], batch["coefficients"], *dated, future.scale, strict=True)
        found = [scenarios.scenario(*draw, table, data.edge, rng) for draw in each_draw]  # type: ignore[call-arg]
        return dict(zip(scenarios.Scenario._fields, map(np.array, zip(*found, strict=True)), strict=True))

    try:
        arrays = in_batches(compute, identified_draws(posterior, scheme, settings, seed))
    except scenarios.Unreachable as error:
        cell = f"{data.sample.series[error.variable]} at {dates[error.date]}"
        raise InputError(
            f"The shocks {listing(scheme.names)} cannot meet the condition on {cell}: they do not move it by "
            "then, would have to explode, or other conditions have used them up. "
            "Add shocks with shock=, or drop that condition."
        ) from None
    dims = {"path": ("date", "series"), "expected": ("date", "series"), "shocks": ("date", "shock")}
    return labelled(posterior, arrays, dims, date=dates, shock=scheme.names)


def _condition_table(posterior: Posterior, steps: int | None, conditions: Any) -> np.ndarray:
    problem = posterior.problem
    steps = (
        problem.options["forecast"]
        if steps is None
        else var_options.FORECASTS["forecast"].parse("steps", steps)
    )
    table = condition_table(read_conditions(conditions), problem.data.sample, steps)
    warn_of_far_conditions(table, problem.data.sample, problem.panel)
    return table


def _target(problem: Problem, panel: Panel) -> Panel:
    return variables(panel, problem.options, [])


def _check(problem: Problem) -> None:
    if problem.options["factor"]:
        raise InputError("Option factor was estimated from later data too, so a backtest cannot use it.")
    if problem.options["conditions"]:
        raise InputError("A backtest scores unconditional forecasts. Leave out the option conditions.")


def _caution(problem: Problem) -> str:
    if not problem.options["conditions"]:
        return ""
    return "This forecast leaves out the option conditions. The report's table forecast_table imposes them."


def unconditional(moments: Callable[[Any, Arrays, int, np.random.Generator], Mixture]) -> Forecasts:
    """For the forecasts and backtests that all models share."""
    return Forecasts(moments, _target, _check, _caution)


METHODS: dict[str, Callable[..., Any]] = {"forecast": forecast, "scenario": scenario}
