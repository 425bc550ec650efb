"""Figures and tables of a backtest."""

from itertools import cycle

import pandas as pd
from matplotlib.figure import Figure

from macrozoo.analysis.forecasts.tables import against
from macrozoo.errors import InputError, unknown
from macrozoo.report import figures, ticks
from macrozoo.report.page import Page

_MOST_VARIABLES = 4  # that get figures of their own
_SCORES = {"gain": "log score", "country_gain": "countries' joint log score", "joint_gain": "joint log score"}


def fill(page: Page, scores: pd.DataFrame, fits: pd.DataFrame, baseline: str) -> None:
    variables = scores["variable"].unique().tolist()
    page.add("total", total, scores, baseline)
    page.add("by_variable", by_variable, scores, baseline)
    for i, variable in enumerate([None, *(variables if 1 < len(variables) <= _MOST_VARIABLES else ())]):
        for make in (gains_by_date, gains_by_country):
            page.add(
                make.__name__ + f"_{i}" * bool(i), make, scores, baseline, variable, about=variable or ""
            )
    for table in (by_date, by_country):
        page.add(table.__name__, table, scores, baseline)
    page.add("fits", convergence, fits)
    page.add("scores", every_score, scores)


def total(scores: pd.DataFrame, baseline: str) -> pd.DataFrame:
    """Scores in total.

    The log score is the log predictive likelihood of each value, summed. Its gain is over the baseline,
    with a Newey-West standard error. CRPS and RMSE are averages in the data's units, where a ratio below
    one beats the baseline. About 0.68 of the values should fall in the 68% band. Country and joint gains
    score a country's series, or all series, together.
    """
    return against(scores, baseline)


def by_variable(scores: pd.DataFrame, baseline: str) -> pd.DataFrame:
    """Scores by variable."""
    return against(scores, baseline, "variable")


def by_date(scores: pd.DataFrame, baseline: str) -> pd.DataFrame:
    """Scores by the date that was forecast."""
    return against(scores, baseline, "date")


def by_country(scores: pd.DataFrame, baseline: str) -> pd.DataFrame:
    """Scores by country."""
    return against(scores, baseline, "country")


def convergence(fits: pd.DataFrame) -> pd.DataFrame:
    """The fits."""
    return fits


def every_score(scores: pd.DataFrame) -> pd.DataFrame:
    """Every forecast.

    PIT is the probability that the forecast gave to values below the actual one.
    """
    return scores


def _gains(scores: pd.DataFrame, baseline: str, variable: str | None, by: str, score: str) -> pd.DataFrame:
    """(horizon, group) by variant."""
    if variable is not None:
        if variable not in (known := scores["variable"].unique().tolist()):
            raise unknown("variable", variable, known)
        scores = scores[scores["variable"] == variable]
    if score not in _SCORES:
        raise unknown("score", score, _SCORES)
    table = against(scores, baseline, by)
    if score not in table or (variable is not None and score != "gain"):
        part = "variable" if variable else by
        raise InputError(f"{score} scores several series together, so it cannot be split by {part}.")
    gains = table[score].drop(baseline, level="variant")
    return pd.DataFrame({name: gains.loc[name] for name in gains.index.unique("variant")})


def _unit(baseline: str, variable: str | None, score: str) -> str:
    return f"{_SCORES[score]}{'' if variable is None else f' of {variable}'}, less that of {baseline}"


def gains_by_date(
    scores: pd.DataFrame, baseline: str, variable: str | None = None, score: str = "gain"
) -> Figure:
    """Gains over time.

    The log score less the baseline's, summed over series and up to each date that was forecast. A line
    rises where that variant forecast better.
    """
    gains = _gains(scores, baseline, variable, "date", score)
    horizons = gains.index.unique("horizon")
    figure, axes = figures.grid([f"horizon {step}" for step in horizons], height=2.3)
    for panel, step in zip(axes, horizons, strict=True):
        figures.zero_line(panel)
        lines = gains.loc[step].cumsum()
        times = ticks.times(list(lines.index))
        for (name, line), marker in zip(lines.items(), cycle(figures.MARKERS)):
            panel.plot(times, line, label=name, marker=marker, markersize=3.5, markevery=len(line) // 12 + 1)
        panel.sharex(axes[0])
        panel.set_xmargin(0.04)
        ticks.time_axis(panel, times)
    return figures.finish(figure, y=f"cumulative {_unit(baseline, variable, score)}")


def gains_by_country(
    scores: pd.DataFrame, baseline: str, variable: str | None = None, score: str = "gain"
) -> Figure:
    """Gains by country.

    The log score less the baseline's, summed over dates. Data without countries are shown by series.
    """
    by = "country" if scores["country"].nunique() > 1 else "series"
    gains = _gains(scores, baseline, variable, by, score)
    names, horizons = gains.index.unique(by), gains.index.unique("horizon")
    figure, axes = figures.rows([f"horizon {step}" for step in horizons], list(names), 0.2)
    for panel, step in zip(axes, horizons, strict=True):
        figures.dots(panel, gains.loc[step].reindex(names))
        panel.axvline(0, color="black", linewidth=0.5, zorder=1)
        panel.set_xmargin(0.1)
    when = f", in {scores['date'].iloc[0]}" if scores["date"].nunique() == 1 else ""
    return figures.finish(figure, _unit(baseline, variable, score) + when)
