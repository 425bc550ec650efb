"""A VAR's shocks and what follows from them.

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

from macrozoo.analysis.posterior import Posterior, evenly_spaced, label
from macrozoo.analysis.var import history, identification, importance
from macrozoo.errors import DataWarning, InputError, unknown
from macrozoo.models import var_options
from macrozoo.models.spec import Arrays, Dims, Option
from macrozoo.zoo.var import samples, schemes, structure
from macrozoo.zoo.var.form import Problem, completed, covariance_changes, reduced_form
from macrozoo.zoo.var.schemes import Scheme

DIMS: Dims = {
    "impact": ("series", "shock"),
    "response": ("horizon", "series", "shock"),
    "variance_share": ("horizon", "series", "shock"),
    "sign_met": ("restriction",),
    "sign_acceptance_without": ("restriction",),
    "narrative_met": ("narrative",),
}
REPORTED = ("response", "variance_share", "intercept", "coefficients", "covariance")
OTHER_SHOCKS, BASELINE = "other shocks", "baseline"
FIT_IS_KEPT = "The fit is kept, without shocks: try other restrictions on it with responses(signs=...)."
FEW_EFFECTIVE = 0.1  # of the draws
WEAK_INSTRUMENT = 10.0  # first-stage F
_RUNAWAY = 3.0  # the gap between a series and its baseline, in ranges of that series
_IDENTIFYING = ("identification", "shock", "order", "signs", "tries", "instrument", "date")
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
_MOST_ENTRIES = 2 * 10**7  # of a batch's covariances by date
_DATED_WORK, _FEWEST_DATED = 2e9, 100  # draws x dates x series cubed; draws


def derive(problem: Problem, draws: Arrays, rng: np.random.Generator) -> Arrays:
    scheme, horizon = problem.data.scheme, problem.options["horizon"]
    added = structure.identify(problem, scheme, draws, rng)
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


def _batches(draws: Arrays, size: int) -> Iterator[Arrays]:
    for part in np.array_split(np.arange(count := len(draws["intercept"])), max(count // size, 1)):
        yield structure.taken(draws, part)


def in_batches(compute: Callable[[Arrays], Arrays], draws: Arrays, size: int = _BATCH) -> Arrays:
    parts = [compute(batch) for batch in _batches(draws, size)]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def generator(seed: int) -> np.random.Generator:
    return np.random.default_rng(Option(0, "", minimum=0).parse("seed", seed))


def labelled(posterior: Posterior, arrays: Arrays, dims: Dims, **coords: Any) -> xr.Dataset:
    shape = posterior.spread("intercept").shape[:2]
    by_chain = {name: values.reshape(*shape, *values.shape[1:]) for name, values in arrays.items()}
    return label(by_chain, dims, posterior.problem.coords | coords)


def settle(posterior: Posterior, settings: Mapping[str, Any]) -> tuple[Scheme, int]:
    """The scheme and the horizon, with `settings` in place of the run's options."""
    problem = posterior.problem
    known = {
        name: row for name, row in (var_options.SHOCKS | var_options.DATE).items() if name in problem.options
    }
    if strange := settings.keys() - known.keys():
        raise unknown("keyword", min(strange), (*known, "seed"))
    given = {
        name: replace(known[name], read=samples.READERS.get(name)).parse(name, value)
        for name, value in settings.items()
    }
    implied = {"signs": "sign", "instrument": "instrument", "order": "recursive"}
    asked = [method for name, method in implied.items() if given.get(name)]
    method = given.get("identification", asked[0] if asked else problem.data.scheme.method)
    if method == "auto":
        method = schemes.implied_method(problem.options | given)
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
    draws, rng = reduced_form(posterior), generator(seed)
    if not seed and not settings.keys() & set(_IDENTIFYING):
        return draws | {name: posterior.samples(name) for name in _IDENTIFIED if name in posterior.draws}
    draws["covariance"] = posterior.problem.data.errors.covariance(draws, scheme.date)
    draws |= in_batches(lambda batch: structure.identify(posterior.problem, scheme, batch, rng), draws)
    doubt = samples.long_run_doubt(scheme, posterior.problem.data.sample, posterior.problem.data.delta)
    for warning in filter(None, (doubt, caution(posterior, scheme, draws))):
        warnings.warn(warning, DataWarning, stacklevel=3)
    return draws


def identified_draws(posterior: Posterior, scheme: Scheme, settings: Mapping[str, Any], seed: int) -> Arrays:
    """Each with an impact matrix, and all of equal weight."""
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

    values = in_batches(compute, identified_draws(posterior, scheme, settings, seed))
    return labelled(posterior, values, DIMS, horizon=range(horizon + 1), shock=scheme.names)[name]


def responses(posterior: Posterior, *, seed: int = 0, **settings: Any) -> xr.DataArray:
    """Draws of the impulse responses, by horizon, series and shock. Horizon 0 is the impact."""
    return _by_horizon(posterior, "response", seed, settings)


def variance_decomposition(posterior: Posterior, *, seed: int = 0, **settings: Any) -> xr.DataArray:
    """Draws of each shock's share in the forecast error variance, by horizon and series."""
    return _by_horizon(posterior, "variance_share", seed, settings)


def historical_decomposition(
    posterior: Posterior, *, draws: bool = False, trim: bool = False, seed: int = 0, **settings: Any
) -> xr.DataArray:
    """Parts that sum to the data, by date and series: the shocks, "other shocks" and "baseline".

    It is the posterior mean, or with `draws` every draw. An explosive draw compounds over the whole sample,
    so a few can decide the mean. `trim` leaves out of it those whose baseline runs away from the data,
    unless most do.
    """
    problem, (scheme, _) = posterior.problem, settle(posterior, settings)
    fitted, usable = _fitted_together(posterior, scheme, settings, seed)
    shown = [fitted.names.index(name) for name in scheme.names]
    dims = {"contribution": ("date", "series", "part")}
    coords = {
        "date": problem.coords["date"][problem.options["lags"] :],
        "part": [*scheme.names, OTHER_SHOCKS, BASELINE],
    }

    def compute(batch: Arrays) -> Arrays:
        y, dated = completed(problem.y, batch), _by_date(problem, fitted, batch)
        parts = history.historical_decomposition(y, batch["intercept"], batch["coefficients"], *dated)
        others = np.delete(parts[..., :-1], shown, axis=-1).sum(-1, keepdims=True)
        return {"contribution": np.concatenate([parts[..., shown], others, parts[..., -1:]], axis=-1)}

    size = _dated_batch(problem)
    if draws:
        return labelled(posterior, in_batches(compute, usable, size), dims, **coords)["contribution"]
    usable = _affordable(problem, usable)
    each = (compute(batch)["contribution"] for batch in _batches(usable, size))
    spread = np.nanmax(problem.y, axis=0) - np.nanmin(problem.y, axis=0)
    mean = {"contribution": _mean_parts(each, _RUNAWAY * spread if trim else np.inf)}
    return label(mean, dims, problem.coords | coords, leading=())["contribution"]


def _mean_parts(batches: Iterator[np.ndarray], limit: np.ndarray | float) -> np.ndarray:
    """The mean of the draws (draw, date, series, part) whose shocks sum to within each series' `limit`.

    If those are the fewer, it is the mean of all.
    """
    near_sum, far_sum, near, far = np.zeros(()), np.zeros(()), 0, 0
    for parts in batches:
        away = (np.abs(parts[..., :-1].sum(-1)) > limit).any(axis=(1, 2))
        near_sum, far_sum = near_sum + parts[~away].sum(0), far_sum + parts[away].sum(0)
        near, far = near + int((~away).sum()), far + int(away.sum())
    return near_sum / near if near >= far else (near_sum + far_sum) / (near + far)


def _fitted_together(
    posterior: Posterior, scheme: Scheme, settings: Mapping[str, Any], seed: int
) -> tuple[Scheme, Arrays]:
    """The shocks to fit to the errors, and their draws.

    Where the covariance changes, each estimate depends on the others. So all that the signs name are fitted,
    whichever are shown.
    """
    named = {rule[0] for rule in scheme.restrictions}
    if covariance_changes(posterior.problem) and len(scheme.shown) < len(named):
        settings = {**settings, "shock": "all"}
        scheme, _ = settle(posterior, settings)
    return scheme, identified_draws(posterior, scheme, settings, seed)


def _by_date(problem: Problem, scheme: Scheme, draws: Arrays) -> tuple[np.ndarray, np.ndarray]:
    after_lags = slice(problem.options["lags"], None)
    return structure.by_date(scheme, draws, problem.data.errors.covariances(draws, after_lags))


def _dated_batch(problem: Problem) -> int:
    dates, series = problem.y.shape
    return int(np.clip(_MOST_ENTRIES // (dates * series**2), 1, _BATCH))


def _affordable(problem: Problem, draws: Arrays) -> Arrays:
    """Evenly spaced draws, where a large covariance has to be factored at every date."""
    if not covariance_changes(problem):
        return draws
    (dates, series), count = problem.y.shape, len(draws["impact"])
    most = max(int(_DATED_WORK / (dates * series**3)), _FEWEST_DATED)
    return structure.taken(draws, evenly_spaced(count, most))


def shocks(posterior: Posterior, *, seed: int = 0, **settings: Any) -> xr.DataArray:
    """Draws of the structural shocks by date, in the standard deviations that the responses are to."""
    problem, (scheme, _) = posterior.problem, settle(posterior, settings)
    fitted, usable = _fitted_together(posterior, scheme, settings, seed)
    shown = [fitted.names.index(name) for name in scheme.names]

    def compute(batch: Arrays) -> Arrays:
        errors = structure.residuals(problem, batch)
        return {"shocks": history.structural_shocks(errors, *_by_date(problem, fitted, batch))[..., shown]}

    coords = {"date": problem.coords["date"][problem.options["lags"] :], "shock": scheme.names}
    values = in_batches(compute, usable, _dated_batch(problem))
    return labelled(posterior, values, {"shocks": ("date", "shock")}, **coords)["shocks"]


def sign_search(posterior: Posterior, *, seed: int = 0, **settings: Any) -> pd.DataFrame:
    """How often each sign restriction holds, and the acceptance rate with and without it."""
    scheme, _ = settle(posterior, settings)
    if scheme.method != "sign":
        raise InputError("There is no sign search without signs.")
    return structure.search_table(scheme, _identified(posterior, scheme, settings, seed))


def _first_stage(posterior: Posterior, scheme: Scheme) -> pd.Series:
    problem, variable = posterior.problem, scheme.shown[0]
    mean = {name: values.mean(0, keepdims=True) for name, values in reduced_form(posterior).items()}
    y = completed(problem.y, mean).reshape(problem.y.shape)
    shrunk = structure.rescaled_residuals(problem, mean)[0, :, variable]
    scale = structure.residual_scale(problem, mean)[0]
    least_squares = history.least_squares_residuals(y, scale)[:, variable]
    values = [f for u in (shrunk, least_squares) for f in identification.first_stage(u, scheme.instrument)]
    return pd.Series(values, ["F", "robust_F", "least_squares_F", "least_squares_robust_F"])


def first_stage(posterior: Posterior, *, seed: int = 0, **settings: Any) -> pd.Series:
    """The instrument's strength for its variable's residual, at the posterior mean and by least squares.

    It takes the keywords of `responses`, and no `seed` changes it.
    """
    scheme, _ = settle(posterior, settings)
    if scheme.method != "instrument":
        raise InputError("There is no first stage without an instrument.")
    dates = pd.Series({"dates": np.isfinite(scheme.instrument).sum()})
    return pd.concat([dates, _first_stage(posterior, scheme)]).rename(scheme.instrument_name)


METHODS: dict[str, Callable[..., Any]] = {
    "responses": responses,
    "variance_decomposition": variance_decomposition,
    "historical_decomposition": historical_decomposition,
    "shocks": shocks,
    "sign_search": sign_search,
    "first_stage": first_stage,
}
