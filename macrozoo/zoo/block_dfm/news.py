"""How later data move a run's nowcast, draw by draw, and the tables of that."""

import warnings
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, special

from macrozoo.analysis.posterior import BANDS, QUANTILES, Posterior, evenly_spaced
from macrozoo.data import periods
from macrozoo.data.dates import span
from macrozoo.data.names import rank_by_name
from macrozoo.data.text import listing
from macrozoo.errors import DataWarning, InputError
from macrozoo.models.spec import Option
from macrozoo.zoo.block_dfm import quarters, vintages
from macrozoo.zoo.block_dfm.identification import model_loadings
from macrozoo.zoo.block_dfm.news_parts import Step, Vintages
from macrozoo.zoo.block_dfm.news_report import News
from macrozoo.zoo.block_dfm.prepare import Problem, varying
from macrozoo.zoo.block_dfm.smoother import Coefficients

DRAWS = 200
_FURTHEST = 120  # dates after the run's last
_UNREVISED = 1e-9  # a difference in a standardised value that is only rounding
_PARAMETERS = ("loadings", "fitted_loadings", "factor_mix", "factor_ar", "rho", "sigma")
_COLUMNS = ["vintage", "kind", "series", "date", "actual", "expected", "weight", "contribution", *BANDS]


class Target(NamedTuple):
    row: int
    column: int
    period: str


def news(
    posterior: Posterior,
    data: Any,
    target: str,
    date: str | None = None,
    *,
    since: Any = None,
    draws: int = DRAWS,
    **reading: Any,
) -> News:
    """How new data move the nowcast of one series, split into revisions and releases. Nothing is refitted.

    Args:
        posterior: The run.
        data: A later vintage, as it was read for the run: the run's transforms are applied to it. For
            several, a folder of files whose names sort by date, or a mapping from labels to data.
        target: The series.
        date: Its period, such as 2016Q4. By default, the first after its last value in the run.
        since: The vintage to start from, in place of the run's own data.
        draws: How many of the run's draws to use, evenly spaced.
        **reading: Options of `macrozoo.read`, for the files.
    """
    problem = posterior.problem
    _require_supported(posterior)
    cell, count = _locate(problem, target, date), Option(DRAWS, "", minimum=1).parse("draws", draws)
    start = [] if since is None else list(vintages.sources(since).items())
    if len(start) > 1:
        raise InputError(f"since takes one vintage, not {len(start)}.")
    given = [*start, *vintages.sources(data).items()]
    labels = [label for label, _ in given]
    values = list(vintages.standardised(problem, given, reading))
    if since is None:
        labels, values = ["run", *labels], [problem.y, *values]
    if labels[0] in labels[1:]:
        labels[0] += " (start)"
    length = max(cell.row + 1, *map(len, values))
    values = [np.pad(y, ((0, length - len(y)), (0, 0)), constant_values=np.nan) for y in values]

    history = Vintages(values, problem.data.month_weights, problem.data.layout.size)
    by_draw = [list(history.steps(model, cell.row, cell.column)) for model in _models(posterior, count)]
    steps = [Step._make(map(np.array, zip(*step, strict=True))) for step in zip(*by_draw, strict=True)]
    rows = [
        {"vintage": label, **row}
        for label, step, pair in zip(labels[1:], steps, pairwise(values), strict=True)
        for row in _contributions(problem, cell, label, step, *pair)
    ]
    nowcasts = _nowcasts(problem, cell, steps).set_axis(pd.Index(labels, name="vintage"))
    contributions = pd.DataFrame(rows, columns=_COLUMNS)
    return News(problem.coords["series"][cell.column], cell.period, nowcasts, contributions, len(by_draw))


def _require_supported(posterior: Posterior) -> None:
    posterior.require_unedited("News")
    if (frequency := posterior.problem.panel.frequency) not in periods.MONTHS_IN:
        raise InputError(f"News needs monthly, quarterly or annual data, and the run's are {frequency}.")
    if varying(posterior.problem):
        raise InputError(
            "News needs constant variances: with the option volatility or errors=t, a release's weight "
            "depends on its own surprise. Fit without them."
        )


def _locate(problem: Problem, target: str, date: str | None) -> Target:
    returns, (dates, _) = problem.data.returns, problem.y.shape
    found = list(rank_by_name("target", [target], returns.variable_of, returns.series))
    if len(found) > 1:
        raise InputError(
            f"The target {target} could be {listing(returns.series[i] for i in found)}. Name one."
        )
    column, origin = found[0], int(returns.ordinals[0])
    name, quarterly = returns.series[column], quarters.is_quarterly(problem.data.month_weights)[column]
    if date is None:
        row = int(np.flatnonzero(~np.isnan(problem.y[:, column]))[-1]) + (3 if quarterly else 1)
    else:
        first, last = span(date, returns.frequency)
        if not (last % 3 == 2 and last - first <= 2 if quarterly else first == last):
            frequency = "quarterly" if quarterly else returns.frequency
            raise InputError(f"{name} is {frequency}, and {date} is not one of its periods.")
        row = int(last) - origin
    if not quarters.reach(problem.data.month_weights)[column] <= row < dates + _FURTHEST:
        raise InputError(
            f"The date {date} is too far from the run's sample, {returns.dates[0]} to {returns.dates[-1]}."
        )
    return Target(row, column, _period(problem, row, column))


def _period(problem: Problem, row: int, column: int) -> str:
    number, frequency = problem.panel.ordinals[:1] + row, problem.panel.frequency
    if quarters.is_quarterly(problem.data.month_weights)[column]:
        number, frequency = number // 3, "quarterly"
    return periods.labels(number, frequency)[0]


def _models(posterior: Posterior, count: int) -> Iterator[Coefficients]:
    layout = posterior.problem.data.layout
    draws = {name: posterior.samples(name) for name in _PARAMETERS if name in posterior.draws}
    loadings, ar = model_loadings(layout, draws), layout.full_ar(draws["factor_ar"])
    for k in evenly_spaced(len(ar), count):
        yield Coefficients(loadings[k], ar[k], draws["rho"][k], draws["sigma"][k])


def _nowcasts(problem: Problem, cell: Target, steps: list[Step]) -> pd.DataFrame:
    """`steps` have a leading axis of draws."""
    centre, scale = problem.data.centre[cell.column], problem.data.scale[cell.column]
    means = centre + scale * np.array([steps[0].before, *(step.after for step in steps)])
    variances = np.array([steps[0].variance_before, *(step.variance_after for step in steps)])
    sds = scale * np.sqrt(np.maximum(variances, 0.0))
    table = pd.DataFrame(map(_mixture_quantiles, means, sds), columns=list(BANDS))
    table.insert(0, "mean", means.mean(1))
    changes = np.diff(means, axis=0, prepend=np.nan)
    low, high = np.quantile(changes, [0.05, 0.95], axis=1)
    return table.assign(parameter_sd=means.std(1), change=changes.mean(1), change_q05=low, change_q95=high)


def _mixture_quantiles(means: np.ndarray, sds: np.ndarray) -> list[float]:
    """Of an equal mixture of normals, or of a value that is known."""
    if not sds.all():
        return [means.mean()] * len(QUANTILES)

    def excess(value: float, probability: float) -> float:
        return special.ndtr((value - means) / sds).mean() - probability

    ends = (means - 3 * sds).min(), (means + 3 * sds).max()
    return [optimize.brentq(excess, *ends, args=(probability,)) for probability in QUANTILES]


def _contributions(
    problem: Problem, cell: Target, label: str, step: Step, old: np.ndarray, new: np.ndarray
) -> Iterator[dict[str, Any]]:
    """A row for each release, for each series that was revised, and for any values that were withdrawn."""
    names, centre, scale = problem.coords["series"], problem.data.centre, problem.data.scale

    def summary(effects: np.ndarray) -> dict[str, float]:
        effects = scale[cell.column] * effects
        return {
            "contribution": effects.mean(),
            **dict(zip(BANDS, np.quantile(effects, QUANTILES), strict=True)),
        }

    for k, (t, i) in enumerate(np.argwhere(np.isnan(old) & ~np.isnan(new))):
        expected, weights = step.expected[:, k], step.weights[:, k]
        yield {
            "kind": "release",
            "series": names[i],
            "date": _period(problem, t, i),
            "actual": centre[i] + scale[i] * new[t, i],
            "expected": centre[i] + scale[i] * expected.mean(),
            "weight": weights.mean() * scale[cell.column] / scale[i],
            **summary(weights * (new[t, i] - expected)),
        }
    revised = np.abs(new - old) > _UNREVISED
    for i in np.flatnonzero(revised.any(0)).tolist():
        ends = dict.fromkeys(_period(problem, t, i) for t in np.flatnonzero(revised[:, i])[[0, -1]])
        yield {
            "kind": "revision",
            "series": names[i],
            "date": " to ".join(ends),
            **summary(step.revisions[:, i]),
        }
    if len(lost := np.argwhere(np.isnan(new) & ~np.isnan(old))):
        cells = listing((f"{names[i]} at {_period(problem, t, i)}" for t, i in lost), 4)
        warnings.warn(
            f"Vintage {label} lacks values that the one before has: {cells}. Their loss is counted as a "
            "withdrawal. Check that the vintages are complete, and in order.",
            DataWarning,
            stacklevel=2,
        )
        series = listing(dict.fromkeys(names[i] for i in lost[:, 1]), 3)
        yield {"kind": "withdrawal", "series": series, "date": "", **summary(np.asarray(step.withdrawals))}
