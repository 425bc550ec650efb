"""The sample of the Bayesian VAR, and the constants of its prior that come from the data."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from macrozoo.analysis.var.identification import LONG_RUN
from macrozoo.data import Panel, example
from macrozoo.data.checks import require_usable, unusable
from macrozoo.data.dates import span
from macrozoo.data.needs import Needs
from macrozoo.data.text import listing
from macrozoo.data.transforms import transformed_by
from macrozoo.errors import DataWarning, InputError, unknown
from macrozoo.models import spec
from macrozoo.models.bvar import PRIORS, Data
from macrozoo.models.priors import Prior
from macrozoo.models.spec import Example, Options, Preparation, Sampling, Setup
from macrozoo.zoo.bvar import conditions, inputs, schemes

_START = {"lambda": 0.2, "soc": 1.0, "sur": 1.0}
_START_OF_SCALES = {"s0": 3.0, "s1": 10.0, "s2": 5.0, "rho": 0.7}
_PANDEMIC = "2020-03"
_NEVER = 10**9  # the row of the first outlier where there is none
_SPARE_DATES = 4  # degrees of freedom that each autoregression must have
_LOW_AUTOCORRELATION = 0.4
_NEAR_ZERO = 0.02  # of a series' range
_STEADY_TREND = 0.95  # its correlation with time


@dataclass(frozen=True)
class Inputs(Data):
    sample: Panel  # the variables and dates of the VAR
    edge: np.ndarray  # (date, series): the data's later dates, which some series lack
    start: dict[str, float]  # a usual value of each hyperparameter in use
    scheme: schemes.Scheme


Problem = spec.Problem[Inputs]


def prepare(panel: Panel, options: Options) -> Setup[Inputs]:
    notes: list[str] = []
    ragged = variables(panel, options, notes)
    sample, lags = _balanced(ragged), options["lags"]
    require_usable(sample, min_dates=2 * lags + 1 + _SPARE_DATES)
    _warn_of_unlogged(sample)
    y, first = sample.values, first_outlier(sample, options, notes)
    delta = _prior_means(sample, options["white_noise"], first)
    start = {name: _START[name] for name in ("lambda", "soc", "sur") if _uses(name, options, delta, notes)}
    start |= _START_OF_SCALES if first < _NEVER else {}
    fixed = checked_values(options["fix"] or {}, start, PRIORS)
    data = Inputs(
        y=y,
        since=np.arange(len(y)) - first,
        delta=delta,
        psi=_residual_variances(sample.take(slice(first)), lags),
        ybar=(y[:lags] if options["ybar"] == "presample" else y[lags : 2 * lags]).mean(0),
        free=[name for name in start if name not in fixed],
        fixed=fixed,
        sample=sample,
        edge=ragged.values[ragged.dates.index(sample.dates[-1]) + 1 :],
        start=start,
        scheme=schemes.resolve(options, sample, panel),
    )
    future = conditions.condition_table(options["conditions"], sample, options["forecast"])
    conditions.warn_of_far_conditions(future, sample, panel)
    if "soc" in start:
        _warn_of_rebased(sample, delta)
    doubts = _inherited_doubts(options["factor"])
    for message in filter(
        None, (data.scheme.scaling.doubt, long_run_doubt(data.scheme, sample, delta), *doubts)
    ):
        warnings.warn(message, DataWarning, stacklevel=2)
    coords: dict[str, Any] = {
        **dict.fromkeys(("series", "regressor", "other"), sample.series),
        "date": sample.dates,
        "lag": range(1, lags + 1),
        "horizon": range(options["horizon"] + 1),
        "shock": data.scheme.names,
        "restriction": data.scheme.restriction_names,
        "narrative": list(data.scheme.narratives),
    }
    notes += data.scheme.notes
    return Setup(data, coords, notes=notes, doubts=doubts, refusal=data.scheme.scaling.refusal)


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


def _warn_of_rebased(sample: Panel, delta: np.ndarray) -> None:
    """The sum-of-coefficients rows are as large as the first levels, so they vanish with them."""
    y = sample.values
    trend = np.abs(np.corrcoef(np.arange(len(y)), y.T)[0, 1:])
    near_zero = np.abs(y[0]) < _NEAR_ZERO * np.ptp(y, axis=0)
    rebased = (delta == 1) & ((y[0] == 0) | (near_zero & (trend > _STEADY_TREND)))
    if names := list(np.array(sample.series)[rebased]):
        warnings.warn(
            f"These series start at or near zero: {listing(names)}. The sum-of-coefficients prior (soc) is "
            "as strong as a series' first level is large, so the results depend on that origin. If they are "
            "rebased logs, give the logs of the levels; or --set dummies=sur, which has no such dependence.",
            DataWarning,
            stacklevel=2,
        )


def _warn_of_unlogged(sample: Panel) -> None:
    y = sample.values
    grown = (y.min(0) > 0) & (y[-1] > 3 * y[0]) & ((np.diff(y, axis=0) > 0).mean(0) > 0.75)
    if names := list(np.array(sample.series)[grown & ~transformed_by(sample, ("log",))]):
        warnings.warn(
            f"These series grow steadily to over three times their first value: {listing(names)}. "
            "A VAR usually takes their logs: --transform NAME=log,percent.",
            DataWarning,
            stacklevel=2,
        )


def checked_values(
    values: dict[str, float], used: Mapping[str, float], priors: Mapping[str, Prior]
) -> dict[str, float]:
    """Values that a user gave to hyperparameters."""
    for name, value in values.items():
        if name not in used:
            raise unknown("hyperparameter for this VAR:", name, used)
        if not priors[name].lower <= value <= priors[name].upper:
            raise InputError(
                f"{name} must lie between {priors[name].lower:g} and {priors[name].upper:g}, not {value:g}."
            )
    return values


def _uses(name: str, options: Options, delta: np.ndarray, notes: list[str]) -> bool:
    wanted = name == "lambda" or options["dummies"] in ("both", name)
    if wanted and name == "soc" and not delta.any():
        notes.append("No variable is a random walk, so there is no sum-of-coefficients prior.")
        return False
    return wanted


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
    return Panel(frame, inputs.period_numbers(panel), panel.frequency, frame.columns, source=panel.source)


def _balanced(panel: Panel) -> Panel:
    """The dates between the latest start and the earliest end, which must have no gap."""
    if problems := unusable(panel):
        raise InputError(problems[0])
    seen, names, dates = ~np.isnan(panel.values), panel.series, panel.dates
    starts, ends = seen.argmax(0), len(seen) - seen[::-1].argmax(0)
    first, end = starts.max(), ends.min()
    if first >= end:
        raise InputError(
            f"{names[ends.argmin()]} ends in {dates[end - 1]}, before {names[starts.argmax()]} starts in "
            f"{dates[first]}. A VAR needs dates that all series share: leave one out with --variables."
        )
    if len(gaps := np.argwhere(~seen[first:end])):
        raise InputError(
            f"A VAR needs every value, and these are missing: "
            f"{listing((f'{names[j]} at {dates[first + t]}' for t, j in gaps), 4)}. "
            "Fill them, or avoid them with --start, --end or --variables."
        )
    if end - first < len(dates):
        short = [name for name, whole in zip(names, seen.all(0), strict=True) if not whole]
        warnings.warn(
            f"The VAR uses {dates[first]} to {dates[end - 1]}, which all series cover, and leaves out "
            f"{len(dates) - end + first} dates. The shorter series: {listing(short)}."
            + " Forecasts take the later values of the others as given."
            * bool(seen[end:].any()),
            DataWarning,
            stacklevel=2,
        )
    return panel.take(slice(first, end))


def first_outlier(sample: Panel, options: Options, notes: list[str]) -> int:
    """The row from which shocks are rescaled, which is far beyond the sample if there is none."""
    given, numbers = options["outliers"].lower(), inputs.period_numbers(sample)
    if given in ("none", ""):
        if sample.frequency != "undated" and numbers[0] < span("2020-04", sample.frequency)[0] <= numbers[-1]:
            warnings.warn(
                "The sample includes spring 2020, whose outliers can dominate a VAR. "
                "Rescale them with --set outliers=covid, or stop before them with --end 2019.",
                DataWarning,
                stacklevel=2,
            )
        return _NEVER
    date = _PANDEMIC if given == "covid" else options["outliers"]
    try:
        row = int(np.searchsorted(numbers, span(date, sample.frequency)[0]))
    except InputError as error:
        raise InputError(f"Option outliers takes none, covid or a date. {error}") from None
    if row == len(numbers):
        notes.append(f"The sample ends before {date}, so no outliers are rescaled.")
        return _NEVER
    if row < (needed := 2 * options["lags"] + 1 + _SPARE_DATES):
        raise InputError(
            f"Option outliers needs {needed} dates before {date} to set the usual size of shocks, and the "
            f"sample starts in {sample.dates[0]}. Start earlier, or set outliers=none."
        )
    notes.append(f"Shocks are rescaled from {sample.dates[row]} on, after Lenza and Primiceri (2022).")
    return row


def white_noise_columns(sample: Panel, names: str) -> list[int]:
    if names == "all":
        return list(range(len(sample.series)))
    return inputs.columns_of(sample, names, "variable in option white_noise") if names else []


def _prior_means(sample: Panel, white_noise: str, end: int) -> np.ndarray:
    delta = np.ones(len(sample.series))
    delta[white_noise_columns(sample, white_noise)] = 0
    centred = sample.values[:end] - sample.values[:end].mean(0)
    erratic = (centred[1:] * centred[:-1]).sum(0) < _LOW_AUTOCORRELATION * (centred**2).sum(0)
    if names := [name for name, odd in zip(sample.series, erratic & (delta == 1), strict=True) if odd]:
        warnings.warn(
            f"These series have little persistence, yet their prior is a random walk: {listing(names)}. "
            "If they are growth rates or returns, name them in --set white_noise=A,B. For the responses of "
            "levels, give levels, with --transform NAME=log,percent and without --fred-codes.",
            DataWarning,
            stacklevel=2,
        )
    return delta


def _residual_variances(sample: Panel, lags: int) -> np.ndarray:
    """psi: of each series' least-squares AR(p) with an intercept."""
    variances = []
    for name, series in zip(sample.series, sample.values.T, strict=True):
        windows = np.lib.stride_tricks.sliding_window_view(series, lags + 1)
        windows = windows - windows.mean(0)
        past, now = windows[:, :-1], windows[:, -1]
        residuals = now - past @ np.linalg.lstsq(past, now)[0]
        if residuals.std() <= 1e-10 * np.abs(series).max():
            raise InputError(
                f"{name} is predicted exactly by its own lags up to {sample.dates[-1]}, like a trend or a "
                "seasonal dummy. Leave it out with --variables."
            )
        variances.append(residuals @ residuals / (len(now) - lags - 1))
    return np.array(variances)


def _example() -> Panel:
    levels = example("fred").select(variables="GDPC1,PCECC96,FPIx,PAYEMS,PCECTPI,FEDFUNDS,GS10")
    return levels.transform("GDPC1,PCECC96,FPIx,PAYEMS,PCECTPI=log,percent")


READERS: dict[str, Callable[[Any], Any]] = {
    "fix": inputs.read_numbers,
    "factor": inputs.read_factor,
    "signs": inputs.read_signs,
    "instrument": inputs.read_instrument,
    "conditions": conditions.read_conditions,
}
_DIMS: spec.Dims = {
    **dict.fromkeys((*PRIORS, "log_ml"), ()),
    "intercept": ("series",),
    "coefficients": ("lag", "series", "regressor"),
    "covariance": ("series", "other"),
}
_SAMPLING: Sampling = {
    "gibbs": {"draws": 500, "warmup": 100},
    "nuts": {"draws": 750, "warmup": 300, "rank": 0},
    "mode": {"draws": 2000},
}
_EXAMPLE = Example(_example, options={"outliers": "covid"}, replacing={"outliers": "none"})


def _unused_priors(problem: Problem) -> dict[str, str]:
    dummies = problem.options["dummies"]
    absent = dict.fromkeys(("soc", "sur"), f"dummies={dummies}")
    if dummies in ("both", "soc"):
        absent["soc"] = "no variable is a random walk"
    absent |= dict.fromkeys(_START_OF_SCALES, "no outliers are rescaled")
    reasons = absent | dict.fromkeys(problem.data.fixed, "option fix holds it")
    return {name: reason for name, reason in reasons.items() if name not in problem.data.free}


PREPARATION = Preparation(
    prepare,
    _DIMS,
    _SAMPLING,
    _EXAMPLE,
    READERS,
    auxiliary=("B",),
    unused_priors=_unused_priors,
    needs=lambda problem: Needs(problem.data.sample, outlier_ranges=20, pandemic=False, gaps=False),
)
