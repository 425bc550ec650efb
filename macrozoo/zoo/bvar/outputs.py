"""Outputs of the Bayesian VAR.

The structural methods take the model's options of identification as keywords, so any of them can
change after the fit. `seed` drives the rotations, the instrument's bootstrap and the future shocks.
"""

import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from macrozoo.analysis.posterior import Correction, Outputs, Posterior, label
from macrozoo.analysis.var import forecasts, history, identification, importance, scenarios
from macrozoo.data.text import listing
from macrozoo.errors import DataWarning, InputError, unknown
from macrozoo.inference.dynamics import spectral_radius
from macrozoo.models.bvar import OPTIONS, PRIORS
from macrozoo.models.spec import Arrays, Dims, Option
from macrozoo.zoo.bvar import inputs, schemes, structure
from macrozoo.zoo.bvar import prepare as bvar_sample
from macrozoo.zoo.bvar.conditions import condition_table, read_conditions, warn_of_far_conditions, with_edge
from macrozoo.zoo.bvar.conjugate import Conjugate
from macrozoo.zoo.bvar.prepare import READERS, Problem
from macrozoo.zoo.bvar.schemes import Scheme

DIMS: Dims = {
    "impact": ("series", "shock"),
    "response": ("horizon", "series", "shock"),
    "variance_share": ("horizon", "series", "shock"),
    "sign_met": ("restriction",),
    "sign_acceptance_without": ("restriction",),
    "narrative_met": ("narrative",),
}
REPORTED = (*PRIORS, "log_ml", "response", "variance_share", "intercept", "coefficients", "covariance")
OTHER_SHOCKS, BASELINE = "other shocks", "baseline"
FIT_IS_KEPT = "The fit is kept, without shocks: try other restrictions on it with responses(signs=...)."
FEW_EFFECTIVE = 0.1  # of the draws
WEAK_INSTRUMENT = 10.0  # first-stage F
CLEARLY_EXPLOSIVE = 1.01  # a root. Series in levels put many draws just above 1
_NOTABLE_SHARE = 0.1  # of the draws
_ROOT_WORK, _ROOT_DRAWS = (
    1e8,
    (50, 400),
)  # draws x the companion matrix's size cubed; the fewest and most draws
_IDENTIFYING = ("identification", "shock", "order", "signs", "tries", "instrument")
_IDENTIFIED = (
    "impact",
    "sign_acceptance",
    "sign_met",
    "sign_acceptance_without",
    "log_weight",
    "narrative_met",
)
_OF_SHOCKS = ("response", "variance_share")
_BATCH = 100


def derive(problem: Problem, draws: Arrays, rng: np.random.Generator) -> Arrays:
    scheme, horizon = problem.data.scheme, problem.options["horizon"]
    added = {name: np.full(len(draws["intercept"]), value) for name, value in problem.data.fixed.items()}
    added |= structure.identify(problem, scheme, draws | added, rng)
    found = structure.has_impact(added)
    if not found.any():
        shape = len(found), horizon + 1, *added["impact"].shape[1:]
        return added | dict.fromkeys(_OF_SHOCKS, np.full(shape, np.nan))
    usable = structure.taken(draws | added, structure.latest(found))
    return added | {
        "response": structure.responses(scheme, usable, horizon),
        "variance_share": structure.variance_shares(usable, horizon),
    }


def pool(problem: Problem, draws: Arrays) -> Arrays:
    """Resample what rests on a sign search over the whole run, or drop it if the search failed."""
    if "sign_acceptance" not in draws:
        return draws
    flat = {name: values.reshape(-1, *values.shape[2:]) for name, values in draws.items()}
    if message := structure.failure(problem.data.scheme, flat):
        warnings.warn(f"{message} {FIT_IS_KEPT}", DataWarning, stacklevel=2)
        return {name: values for name, values in draws.items() if name not in _OF_SHOCKS}
    if "log_weight" in flat:
        source = importance.resampled(flat["log_weight"])
    else:
        source = structure.latest(np.isfinite(flat["response"][:, 0, 0, 0]))
    return draws | {name: flat[name][source].reshape(draws[name].shape) for name in _OF_SHOCKS}


def _reduced_form(posterior: Posterior) -> Arrays:
    names = (*posterior.problem.data.start, "intercept", "coefficients", "covariance")
    return {name: posterior.samples(name) for name in names}


def _batches(draws: Arrays) -> Iterator[Arrays]:
    for part in np.array_split(np.arange(count := len(draws["intercept"])), max(count // _BATCH, 1)):
        yield {name: values[part] for name, values in draws.items()}


def _in_batches(compute: Callable[[Arrays], Arrays], draws: Arrays) -> Arrays:
    parts = [compute(batch) for batch in _batches(draws)]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _generator(seed: int) -> np.random.Generator:
    return np.random.default_rng(Option(0, "", minimum=0).parse("seed", seed))


def _labelled(posterior: Posterior, arrays: Arrays, dims: Dims, **coords: Any) -> xr.Dataset:
    shape = posterior.spread("intercept").shape[:2]
    by_chain = {name: values.reshape(*shape, *values.shape[1:]) for name, values in arrays.items()}
    return label(by_chain, dims, posterior.problem.coords | coords)


def settle(posterior: Posterior, settings: Mapping[str, Any]) -> tuple[Scheme, int]:
    """The scheme and the horizon, with `settings` in place of the run's options."""
    problem = posterior.problem
    if strange := settings.keys() - {*_IDENTIFYING, "impact", "horizon"}:
        raise unknown("keyword", min(strange), (*_IDENTIFYING, "impact", "horizon", "seed"))
    given = {
        name: replace(OPTIONS[name], read=READERS.get(name)).parse(name, value)
        for name, value in settings.items()
    }
    implied = {"signs": "sign", "instrument": "instrument", "order": "recursive"}
    asked = [method for name, method in implied.items() if given.get(name)]
    method = given.get("identification", asked[0] if asked else problem.data.scheme.method)
    options = problem.options | {"identification": method}
    if method != problem.data.scheme.method:
        options["order"] = ""
    if "signs" in given or (method == "sign") != (problem.data.scheme.method == "sign"):
        options["shock"] = "auto"  # the run's shocks have other names
    if len(asked) > 1 and "identification" not in given:
        raise InputError("Give one of signs, instrument and order, or pick one with identification.")
    options |= given
    return schemes.resolve(options, problem.data.sample, problem.panel), options["horizon"]


def _identified(posterior: Posterior, scheme: Scheme, settings: Mapping[str, Any], seed: int) -> Arrays:
    """The reduced form with its impact matrices: the run's own, unless `settings` change them."""
    draws, rng = _reduced_form(posterior), _generator(seed)
    if not seed and not settings.keys() & set(_IDENTIFYING):
        return draws | {name: posterior.samples(name) for name in _IDENTIFIED if name in posterior.draws}
    draws |= _in_batches(lambda batch: structure.identify(posterior.problem, scheme, batch, rng), draws)
    doubt = bvar_sample.long_run_doubt(scheme, posterior.problem.data.sample, posterior.problem.data.delta)
    for warning in filter(None, (doubt, caution(posterior, scheme, draws))):
        warnings.warn(warning, DataWarning, stacklevel=3)
    return draws


def _usable(posterior: Posterior, scheme: Scheme, settings: Mapping[str, Any], seed: int) -> Arrays:
    return structure.with_rotations(scheme, _identified(posterior, scheme, settings, seed))


def failure(posterior: Posterior) -> str:
    """Why the run has no shocks of its own, if it has none."""
    scheme = posterior.problem.data.scheme
    return structure.failure(scheme, _identified(posterior, scheme, {}, 0)) if scheme.method == "sign" else ""


def _weights_note(draws: Arrays) -> str:
    size, count = importance.effective_size(draws["log_weight"]), len(draws["log_weight"])
    advice = " Fit with more draws, or raise tries." * (size < FEW_EFFECTIVE * count)
    return f"The importance weights leave an effective sample of {size:,.0f} of {count:,} draws.{advice}"


def caution(posterior: Posterior, scheme: Scheme, draws: Arrays | None = None) -> str:
    """What is wrong with an identification, if anything: a weak instrument, or too few rotations."""
    if scheme.method == "instrument":
        return _instrument_caution(posterior, scheme)
    if scheme.method == "sign":
        found = draws or _identified(posterior, scheme, {}, 0)
        table = structure.search_table(scheme, found)
        share = table["draws_with_a_rotation"].iloc[0]
        if share and "log_weight" in found:
            few = table["effective_draws"].iloc[0] < FEW_EFFECTIVE * len(found["impact"])
            return _weights_note(found) if few or draws is None else ""
        if 0 < share < 1:
            return (
                f"{1 - share:.2%} of the draws found no rotation in {scheme.tries:,} tries and are passed "
                f"over; the acceptance rate is {100 * table['acceptance'].iloc[0]:.3g}%. "
                f"{structure.binding(table)}"
            )
    return ""


def _instrument_caution(posterior: Posterior, scheme: Scheme) -> str:
    strength = _first_stage(posterior, scheme)
    shrunk = strength[["F", "robust_F"]].min()
    least_squares = strength[["least_squares_F", "least_squares_robust_F"]].min()
    if shrunk < WEAK_INSTRUMENT:
        return (
            f"{scheme.instrument_name} is a weak instrument for {scheme.names[0]} (first-stage F of "
            f"{shrunk:.1f}, below {WEAK_INSTRUMENT:g}), so the responses are unreliable."
        )
    if least_squares < WEAK_INSTRUMENT:
        return (
            f"The strength of {scheme.instrument_name} for {scheme.names[0]} rests on the prior: its "
            f"first-stage F is {shrunk:.1f} at the posterior mean, but {least_squares:.1f} by least squares."
        )
    return ""


def correction(posterior: Posterior) -> Correction | None:
    """A run that an earlier release saved may hold responses whose scaling reversed their signs."""
    scheme, horizon = posterior.problem.data.scheme, posterior.problem.options["horizon"]
    if "response" not in posterior.draws:
        return None
    shock = structure.broken_shock(scheme, posterior.samples("response"), posterior.samples("covariance"))
    if scheme.scaling.refusal:
        note = f"{scheme.scaling.refusal} The shocks shown are of one standard deviation."
    elif shock:
        note = f"The saved responses to the shock {shock} miss its signs or its size."
    else:
        return None
    return Correction(
        "response",
        note,
        lambda draws: structure.responses(scheme, structure.with_rotations(scheme, draws), horizon),
    )


def _check_scaling(posterior: Posterior, scheme: Scheme, settings: Mapping[str, Any]) -> None:
    """Refuse a size that would break the signs, unless a saved run came with it."""
    asked, saved = scheme.scaling, posterior.problem.data.scheme.scaling
    if asked.refusal and ("impact" in settings or asked.refusal != saved.refusal):
        raise InputError(asked.refusal)
    if asked.refusal:
        warnings.warn(f"{asked.refusal} The shocks shown are of one standard deviation.", DataWarning, 2)
    if asked.doubt:
        warnings.warn(asked.doubt, DataWarning, stacklevel=2)


def _by_horizon(posterior: Posterior, name: str, seed: int, settings: Mapping[str, Any]) -> xr.DataArray:
    if not settings and not seed and name in posterior.draws:
        return posterior.spread(name)
    scheme, horizon = settle(posterior, settings)
    if name == "response":
        _check_scaling(posterior, scheme, settings)

    def compute(batch: Arrays) -> Arrays:
        if name == "response":
            return {name: structure.responses(scheme, batch, horizon)}
        return {name: structure.variance_shares(batch, horizon)}

    values = _in_batches(compute, _usable(posterior, scheme, settings, seed))
    return _labelled(posterior, values, DIMS, horizon=range(horizon + 1), shock=scheme.names)[name]


def responses(posterior: Posterior, *, seed: int = 0, **settings: Any) -> xr.DataArray:
    """Draws of the impulse responses, by horizon, series and shock. Horizon 0 is the impact."""
    return _by_horizon(posterior, "response", seed, settings)


def variance_decomposition(posterior: Posterior, *, seed: int = 0, **settings: Any) -> xr.DataArray:
    """Draws of each shock's share in the forecast error variance, by horizon and series."""
    return _by_horizon(posterior, "variance_share", seed, settings)


def historical_decomposition(
    posterior: Posterior, *, draws: bool = False, seed: int = 0, **settings: Any
) -> xr.DataArray:
    """Parts that sum to the data, by date and series: the shocks, "other shocks" and "baseline".

    It is the posterior mean, or with `draws` every draw.
    """
    problem, (scheme, _) = posterior.problem, settle(posterior, settings)
    usable = _usable(posterior, scheme, settings, seed)
    dims = {"contribution": ("date", "series", "part")}
    coords = {
        "date": problem.coords["date"][problem.options["lags"] :],
        "part": [*scheme.names, OTHER_SHOCKS, BASELINE],
    }

    def compute(batch: Arrays) -> Arrays:
        parameters = (batch[name] for name in ("intercept", "coefficients", "covariance", "impact"))
        return {"contribution": history.historical_decomposition(problem.data.y, *parameters)}

    if draws:
        return _labelled(posterior, _in_batches(compute, usable), dims, **coords)["contribution"]
    total = np.sum([compute(batch)["contribution"].sum(0) for batch in _batches(usable)], axis=0)
    mean = {"contribution": total / len(usable["impact"])}
    return label(mean, dims, problem.coords | coords, leading=())["contribution"]


def shocks(posterior: Posterior, *, seed: int = 0, **settings: Any) -> xr.DataArray:
    """Draws of the structural shocks by date, in ordinary standard deviations."""
    problem, (scheme, _) = posterior.problem, settle(posterior, settings)
    usable = _usable(posterior, scheme, settings, seed)

    def compute(batch: Arrays) -> Arrays:
        errors = history.residuals(problem.data.y, batch["intercept"], batch["coefficients"])
        return {"shocks": history.structural_shocks(errors, batch["covariance"], batch["impact"])}

    coords = {"date": problem.coords["date"][problem.options["lags"] :], "shock": scheme.names}
    return _labelled(posterior, _in_batches(compute, usable), {"shocks": ("date", "shock")}, **coords)[
        "shocks"
    ]


def sign_search(posterior: Posterior, *, seed: int = 0, **settings: Any) -> pd.DataFrame:
    """How often each sign restriction holds, and the acceptance rate with and without it."""
    scheme, _ = settle(posterior, settings)
    if scheme.method != "sign":
        raise InputError("There is no sign search without signs.")
    return structure.search_table(scheme, _identified(posterior, scheme, settings, seed))


def _first_stage(posterior: Posterior, scheme: Scheme) -> pd.Series:
    problem, variable = posterior.problem, scheme.shown[0]
    mean = {name: values.mean(0, keepdims=True) for name, values in _reduced_form(posterior).items()}
    scale = structure.scales(problem, mean, problem.data.since[problem.options["lags"] :])[0]
    shrunk = structure.rescaled_residuals(problem, mean)[0, :, variable]
    least_squares = structure.least_squares_residuals(problem, scale)[:, variable]
    values = [f for u in (shrunk, least_squares) for f in identification.first_stage(u, scheme.instrument)]
    return pd.Series(values, ["F", "robust_F", "least_squares_F", "least_squares_robust_F"])


def first_stage(posterior: Posterior, **settings: Any) -> pd.Series:
    """The instrument's strength for its variable's residual, at the posterior mean and by least squares."""
    scheme, _ = settle(posterior, settings)
    if scheme.method != "instrument":
        raise InputError("There is no first stage without an instrument.")
    dates = pd.Series({"dates": np.isfinite(scheme.instrument).sum()})
    return pd.concat([dates, _first_stage(posterior, scheme)]).rename(scheme.instrument_name)


def stability(posterior: Posterior) -> pd.Series:
    """The median of the largest root, and the shares of draws in which it exceeds 1 and 1.01.

    Roots are costly in a large VAR, so they are those of evenly spaced `draws`.
    """
    lags = posterior.samples("coefficients")
    states = lags.shape[1] * lags.shape[2]
    count = min(int(np.clip(_ROOT_WORK / states**3, *_ROOT_DRAWS)), len(lags))
    roots = spectral_radius(lags[np.linspace(0, len(lags) - 1, count).astype(int)])
    shares = {"explosive": (roots > 1).mean(), "clearly_explosive": (roots > CLEARLY_EXPLOSIVE).mean()}
    return pd.Series({"draws": count, "largest_root": np.median(roots), **shares}, name="VAR")


def explosive_caution(posterior: Posterior) -> str:
    found = stability(posterior)
    if found["clearly_explosive"] < _NOTABLE_SHARE:
        return ""
    return (
        f"{found['explosive']:.0%} of the draws are explosive, and {found['clearly_explosive']:.0%} have a "
        f"root above {CLEARLY_EXPLOSIVE:g} (the median is {found['largest_root']:.3f}). They are kept, so "
        "distant responses and forecasts are unreliable. Take logs of series that grow by a percentage."
    )


def forecast(
    posterior: Posterior, steps: int | None = None, conditions: Any = None, *, seed: int = 0
) -> xr.Dataset:
    """For each draw and future date: a simulated `path`, and the normal's `expected` and `covariance`.

    `conditions` are as in the option of that name. The dates follow the last that all series share, and
    the data's values on them are taken as given. With the keyword `horizon` or `units`, the call is the one
    that all models share: see docs/forecasts.md.
    """
    posterior.require_unedited("The forecast")
    problem, rng = posterior.problem, _generator(seed)
    sample = problem.data.sample
    table = with_edge(_condition_table(posterior, steps, conditions), problem.data.edge, sample)
    since = problem.data.since[-1] + 1 + np.arange(len(table))

    def compute(batch: Arrays) -> Arrays:
        parameters = batch["intercept"], batch["coefficients"], batch["covariance"]
        scale = structure.scales(problem, batch, since)
        return forecasts.forecast(problem.data.y, *parameters, scale, rng, table)._asdict()

    dims = {
        "path": ("date", "series"),
        "expected": ("date", "series"),
        "covariance": ("date", "series", "other"),
    }
    arrays = _in_batches(compute, _reduced_form(posterior))
    return _labelled(posterior, arrays, dims, date=sample.future_dates(len(table)))


def scenario(
    posterior: Posterior, conditions: Any, steps: int | None = None, *, seed: int = 0, **settings: Any
) -> xr.Dataset:
    """A forecast in which the identified shocks alone meet the `conditions`. `shock=` chooses among them.

    For each draw: a simulated `path`, the `expected` one, the `shocks` that it takes, and how unusual those
    are, as a `divergence` and as a `coin_bias`.
    """
    posterior.require_unedited("The scenario")
    problem, (scheme, _), rng = posterior.problem, settle(posterior, settings), _generator(seed)
    data, table = problem.data, _condition_table(posterior, steps, conditions)
    dates = data.sample.future_dates(len(table))
    if np.isnan(table).all():
        raise InputError("A scenario needs conditions, as in 'rate=4,4,3.5'.")
    if not np.isnan(table[: len(data.edge)]).all():
        raise InputError(
            f"The data reach {problem.panel.dates[-1]}, and a scenario starts after that. Give its "
            f"conditions by date, from {problem.panel.future_dates(1)[0]} on."
        )
    draws = _usable(posterior, scheme, settings, seed)
    scale = structure.scales(problem, draws, data.since[-1] + 1 + np.arange(len(table)))
    parameters = [draws[name] for name in ("intercept", "coefficients", "covariance", "impact")]
    try:
        found = [
            scenarios.scenario(data.y, intercept, lags, covariance, impact, own_scale, table, data.edge, rng)
            for intercept, lags, covariance, impact, own_scale in zip(*parameters, scale, strict=True)
        ]
    except scenarios.Unreachable as error:
        cell = f"{data.sample.series[error.variable]} at {dates[error.date]}"
        raise InputError(
            f"The shocks {listing(scheme.names)} cannot meet the condition on {cell}: they do not move it by "
            "then, would have to explode, or other conditions have used them up. "
            "Add shocks with shock=, or drop that condition."
        ) from None
    arrays = dict(zip(scenarios.Scenario._fields, map(np.array, zip(*found, strict=True)), strict=True))
    dims = {"path": ("date", "series"), "expected": ("date", "series"), "shocks": ("date", "shock")}
    return _labelled(posterior, arrays, dims, date=dates, shock=scheme.names)


def _condition_table(posterior: Posterior, steps: int | None, conditions: Any) -> np.ndarray:
    problem = posterior.problem
    steps = problem.options["forecast"] if steps is None else OPTIONS["forecast"].parse("steps", steps)
    table = condition_table(read_conditions(conditions), problem.data.sample, steps)
    warn_of_far_conditions(table, problem.data.sample, problem.panel)
    return table


def log_marginal_likelihood(posterior: Posterior, at: Mapping[str, float] | str | None = None) -> float:
    """The log density of the data at given hyperparameters, such as {"lambda": 0.2, "soc": 1, "sur": 1}.

    Those left out are at their posterior medians. The hyperpriors are not included.
    """
    posterior.require_unedited("The marginal likelihood")
    used = posterior.problem.data.start
    given = bvar_sample.checked_values(inputs.read_numbers(at) or {}, used, PRIORS)
    medians = {name: float(np.median(posterior.draws[name])) for name in used}
    return Conjugate(posterior.problem).log_ml(medians | given)


METHODS: dict[str, Callable[..., Any]] = {
    "responses": responses,
    "variance_decomposition": variance_decomposition,
    "historical_decomposition": historical_decomposition,
    "shocks": shocks,
    "sign_search": sign_search,
    "first_stage": first_stage,
    "stability": stability,
    "forecast": forecast,
    "scenario": scenario,
    "log_marginal_likelihood": log_marginal_likelihood,
}
OUTPUTS = Outputs(derive, DIMS, lambda problem: REPORTED, METHODS, correction, pool)
