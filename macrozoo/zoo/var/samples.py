"""A VAR's variables, the means of its prior, and what is checked of its options before sampling."""

import warnings
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from macrozoo.analysis.var.identification import LONG_RUN
from macrozoo.data import Panel
from macrozoo.data.text import listing
from macrozoo.data.transforms import steps_applied, transformed_by
from macrozoo.errors import DataWarning, InputError
from macrozoo.models.spec import Dims, Options, Setup
from macrozoo.zoo.var import conditions, inputs, schemes
from macrozoo.zoo.var.form import Var

V = TypeVar("V", bound=Var)
READERS: dict[str, Callable[[Any], Any]] = {
    "factor": inputs.read_factor,
    "signs": inputs.read_signs,
    "instrument": inputs.read_instrument,
    "conditions": conditions.read_conditions,
}
DIMS: Dims = {
    "intercept": ("series",),
    "coefficients": ("lag", "series", "regressor"),
    "covariance": ("series", "other"),
}
_SPARE_DATES = 4  # degrees of freedom that each autoregression must have
_LOW_AUTOCORRELATION = 0.4


def fewest_dates(lags: int) -> int:
    """For each series' autoregression: its first values, its coefficients and some to spare."""
    return 2 * lags + 1 + _SPARE_DATES


def variables(panel: Panel, options: Options, notes: list[str]) -> Panel:
    """The data without the instrument, and with the factor."""
    if options["instrument"] and isinstance(options["instrument"], str):
        column = inputs.column_of(panel, options["instrument"], "instrument (a series or a file)")
        if len(panel.series) == 1:
            raise InputError("The data hold only the instrument. Add the variables of the VAR.")
        panel = panel.take(columns=[j for j in range(len(panel.series)) if j != column])
    if not options["factor"]:
        return panel
    name, frame = options["factor"]["name"], panel.frame
    frame["", name] = inputs.aligned(options["factor"], panel, "mean")
    if name in panel.series:
        raise InputError(f"The data already have a series named {name}. Leave it out, or drop option factor.")
    notes.append(
        f"{name} enters as its posterior mean, averaged over each period, and is treated as observed. "
        "It comes last unless option order moves it."
    )
    applied = zip(panel.series, steps_applied(panel), strict=True)  # by name, since the factor has had none
    record = [f"{series}={','.join(steps)}" for series, steps in applied if steps]
    return Panel(frame, panel.ordinals, panel.frequency, frame.columns, record, panel.source)


def setup(data: V, panel: Panel, options: Options, notes: list[str]) -> Setup[V]:
    """With the coordinates of the outputs, and after any warnings about shocks and conditions."""
    sample, scheme = data.sample, data.scheme
    future = conditions.condition_table(options["conditions"], sample, options["forecast"])
    conditions.warn_of_far_conditions(future, sample, panel)
    doubts = _inherited_doubts(options["factor"])
    for message in filter(None, (scheme.scaling.doubt, long_run_doubt(scheme, sample, data.delta), *doubts)):
        warnings.warn(message, DataWarning, stacklevel=3)
    coords: dict[str, Any] = {
        **dict.fromkeys(("series", "regressor", "other"), sample.series),
        "date": sample.dates,
        "lag": range(1, options["lags"] + 1),
        "horizon": range(options["horizon"] + 1),
        "shock": scheme.names,
        "restriction": scheme.restriction_names,
        "narrative": list(scheme.narratives),
    }
    return Setup(data, coords, notes=notes + scheme.notes, doubts=doubts, refusal=scheme.scaling.refusal)


def long_run_doubt(scheme: schemes.Scheme, sample: Panel, delta: np.ndarray) -> str:
    restricted = {rule[1] for rule in scheme.restrictions if rule[3] == LONG_RUN}
    if not (names := [sample.series[j] for j in sorted(restricted) if delta[j]]):
        return ""
    return (
        f"@long restricts the sum of a response over all horizons, yet the prior of {listing(names)} is a "
        "random walk, whose sum has no limit. Give it in differences, and name it in --set white_noise."
    )


def _inherited_doubts(factor: Any) -> list[str]:
    if not factor or "doubt" not in factor:
        return []
    verdict = factor["doubt"].removeprefix("NOT CONVERGED: ")
    return [
        f"Option factor takes {factor['name']} from a run that did not converge ({verdict}) "
        "Mend that run, then fit this VAR again."
    ]


def warn_of_unlogged(sample: Panel) -> None:
    seen = [x[~np.isnan(x)] for x in sample.values.T]
    grown = np.array([y.min() > 0 and y[-1] > 3 * y[0] and (np.diff(y) > 0).mean() > 0.75 for y in seen])
    if names := list(np.array(sample.series)[grown & ~transformed_by(sample, ("log",))]):
        warnings.warn(
            f"These series grow steadily to over three times their first value: {listing(names)}. "
            "A VAR usually takes their logs: --transform NAME=log,percent.",
            DataWarning,
            stacklevel=2,
        )


def white_noise_columns(sample: Panel, names: str) -> list[int]:
    if names == "all":
        return list(range(len(sample.series)))
    return inputs.columns_of(sample, names, "variable in option white_noise") if names else []


def prior_means(sample: Panel, white_noise: str, end: int | None = None) -> np.ndarray:
    """delta, with a warning if the dates before `end` belie it."""
    delta = np.ones(len(sample.series))
    delta[white_noise_columns(sample, white_noise)] = 0
    centred = sample.values[:end] - np.nanmean(sample.values[:end], axis=0)
    erratic = np.array([_autocorrelation(x[~np.isnan(x)]) < _LOW_AUTOCORRELATION for x in centred.T])
    if names := [name for name, odd in zip(sample.series, erratic & (delta == 1), strict=True) if odd]:
        warnings.warn(
            f"These series have little persistence, yet their prior is a random walk: {listing(names)}. "
            "If they are growth rates or returns, name them in --set white_noise=A,B. For the responses of "
            "levels, give levels, with --transform NAME=log,percent and without --fred-codes.",
            DataWarning,
            stacklevel=2,
        )
    return delta


def _autocorrelation(centred: np.ndarray) -> float:
    return centred[1:] @ centred[:-1] / (centred @ centred)


def require_shocks(name: str, series: np.ndarray, residuals: np.ndarray, sample: Panel) -> None:
    """Refuse a series whose autoregression leaves no `residuals`."""
    if residuals.std() <= 1e-10 * np.abs(series).max():
        raise InputError(
            f"{name} is predicted exactly by its own lags up to {sample.dates[-1]}, like a trend or a "
            "seasonal dummy. Leave it out with --variables."
        )
