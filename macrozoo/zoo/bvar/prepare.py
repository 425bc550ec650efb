"""The sample of the Bayesian VAR, and the constants of its prior that come from the data."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from macrozoo.data import Panel
from macrozoo.data.checks import require_usable, unusable
from macrozoo.data.dates import span
from macrozoo.data.needs import Needs
from macrozoo.data.text import listing
from macrozoo.errors import DataWarning, InputError, unknown
from macrozoo.models import spec
from macrozoo.models.bvar import PRIORS, Data
from macrozoo.models.priors import Prior
from macrozoo.models.spec import Example, Options, Preparation, Sampling, Setup
from macrozoo.zoo.bvar.errors import Rescaled
from macrozoo.zoo.var import inputs, samples, schemes
from macrozoo.zoo.var.examples import us_levels

_START = {"lambda": 0.2, "soc": 1.0, "sur": 1.0}
_START_OF_SCALES = {"s0": 3.0, "s1": 10.0, "s2": 5.0, "rho": 0.7}
_PANDEMIC = "2020-03"
_NEVER = 10**9  # the row of the first outlier where there is none
_NEAR_ZERO = 0.02  # of a series' range
_STEADY_TREND = 0.95  # its correlation with time


@dataclass(frozen=True)
class Inputs(Data):
    sample: Panel  # the variables and dates of the VAR
    edge: np.ndarray  # (date, series): the data's later dates, which some series lack
    start: dict[str, float]  # a usual value of each hyperparameter in use
    scheme: schemes.Scheme

    @property
    def errors(self) -> Rescaled:
        return Rescaled(tuple(self.start), self.since)


Problem = spec.Problem[Inputs]


def prepare(panel: Panel, options: Options) -> Setup[Inputs]:
    notes: list[str] = []
    ragged = samples.variables(panel, options, notes)
    sample, lags = _balanced(ragged), options["lags"]
    require_usable(sample, min_dates=samples.fewest_dates(lags))
    samples.warn_of_unlogged(sample)
    y, first = sample.values, first_outlier(sample, options, notes)
    delta = samples.prior_means(sample, options["white_noise"], first)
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
    if "soc" in start:
        _warn_of_rebased(sample, delta)
    return samples.setup(data, panel, options, notes)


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
        of_edge = " Forecasts take the later values of the others as given." if seen[end:].any() else ""
        warnings.warn(
            f"The VAR uses {dates[first]} to {dates[end - 1]}, which all series cover, and leaves out "
            f"{len(dates) - end + first} dates. The shorter series: {listing(short)}.{of_edge}",
            DataWarning,
            stacklevel=2,
        )
    return panel.take(slice(first, end))


def first_outlier(sample: Panel, options: Options, notes: list[str]) -> int:
    """The row from which shocks are rescaled, which is far beyond the sample if there is none."""
    given, numbers = options["outliers"].lower(), sample.ordinals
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
    if row < (needed := samples.fewest_dates(options["lags"])):
        raise InputError(
            f"Option outliers needs {needed} dates before {date} to set the usual size of shocks, and the "
            f"sample starts in {sample.dates[0]}. Start earlier, or set outliers=none."
        )
    notes.append(f"Shocks are rescaled from {sample.dates[row]} on, after Lenza and Primiceri (2022).")
    return row


def _residual_variances(sample: Panel, lags: int) -> np.ndarray:
    """psi: of each series' least-squares AR(p) with an intercept."""
    variances = []
    for name, series in zip(sample.series, sample.values.T, strict=True):
        windows = np.lib.stride_tricks.sliding_window_view(series, lags + 1)
        windows = windows - windows.mean(0)
        past, now = windows[:, :-1], windows[:, -1]
        residuals = now - past @ np.linalg.lstsq(past, now)[0]
        samples.require_shocks(name, series, residuals, sample)
        variances.append(residuals @ residuals / (len(now) - lags - 1))
    return np.array(variances)


_DIMS: spec.Dims = {**dict.fromkeys((*PRIORS, "log_ml"), ()), **samples.DIMS}
_SAMPLING: Sampling = {
    "gibbs": {"draws": 500, "warmup": 100},
    "nuts": {"draws": 750, "warmup": 300, "rank": 0},
    "mode": {"draws": 2000},
}
_EXAMPLE = Example(us_levels, options={"outliers": "covid"}, replacing={"outliers": "none"})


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
    {"fix": inputs.read_numbers, **samples.READERS},
    auxiliary=("B",),
    unused_priors=_unused_priors,
    needs=lambda problem: Needs(problem.data.sample, outlier_ranges=20, pandemic=False, gaps=False),
)
