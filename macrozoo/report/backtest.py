"""Figures and tables of a backtest."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from macrozoo.analysis.forecasts.tables import against
from macrozoo.errors import unknown
from macrozoo.report import figures
from macrozoo.report.page import Page

_MOST_VARIABLES = 4  # that get figures of their own


def fill(page: Page, scores: pd.DataFrame, fits: pd.DataFrame, baseline: str) -> None:
    variables = scores["variable"].unique().tolist()
    page.add("total", total, scores, baseline)
    page.add("by_variable", by_variable, scores, baseline)
    for i, variable in enumerate([None, *(variables if 1 < len(variables) <= _MOST_VARIABLES else ())]):
        for make in (gains_by_date, gains_by_country):
            page.add(make.__name__ + f"_{i}" * bool(i), make, scores, baseline, variable)
    for table in (by_date, by_country):
        page.add(table.__name__, table, scores, baseline)
    page.add("fits", convergence, fits)
    page.add("scores", every_score, scores)


def total(scores: pd.DataFrame, baseline: str) -> pd.DataFrame:
    """Scores in total.

    The log score is the log predictive likelihood of each value, summed. Its gain is over the baseline,
    with a Newey-West standard error. CRPS and RMSE are averages in the data's units, where a ratio below
    one beats the baseline. About 0.68 of the values should fall in the 68% band.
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

    pit is the probability that the forecast gave to values below the actual one.
    """
    return scores


def _gains(scores: pd.DataFrame, baseline: str, variable: str | None, by: str) -> pd.DataFrame:
    """(horizon, group) by variant."""
    if variable is not None:
        if variable not in (known := scores["variable"].unique().tolist()):
            raise unknown("variable", variable, known)
        scores = scores[scores["variable"] == variable]
    gains = against(scores, baseline, by)["gain"].drop(baseline, level="variant")
    return pd.DataFrame({name: gains.loc[name] for name in gains.index.unique("variant")})


def _unit(baseline: str, variable: str | None) -> str:
    return f"log score{'' if variable is None else f' of {variable}'}, less that of {baseline}"


def gains_by_date(scores: pd.DataFrame, baseline: str, variable: str | None = None) -> Figure:
    """Gains over time.

    The log score less the baseline's, summed over series and up to each date that was forecast. A line
    rises where that variant forecast better.
    """
    gains = _gains(scores, baseline, variable, "date")
    dates = pd.Index(sorted(gains.index.unique("date"), key=lambda date: (len(date), date)))
    horizons = gains.index.unique("horizon")
    figure, axes = figures.grid([f"horizon {step}" for step in horizons], height=2.3)
    ticks = np.unique(np.linspace(0, len(dates) - 1, 3).astype(int))
    for panel, step in zip(axes, horizons, strict=True):
        panel.axhline(0, color=figures.GREY, linewidth=0.8)
        for name, line in gains.loc[step].cumsum().items():
            panel.plot(dates.get_indexer(line.index), line, label=name, marker="." * (len(line) < 9))
        panel.set_xticks(ticks, dates[ticks])
        panel.set_xlim(-0.5, len(dates) - 0.5)
    figure.supylabel(textwrap.fill(f"cumulative {_unit(baseline, variable)}", 36))
    figures.legend(figure)
    return figure


def gains_by_country(scores: pd.DataFrame, baseline: str, variable: str | None = None) -> Figure:
    """Gains by country.

    The log score less the baseline's, summed over dates. Data without countries are shown by series.
    """
    by = "country" if scores["country"].nunique() > 1 else "series"
    gains = _gains(scores, baseline, variable, by)
    names, horizons = gains.index.unique(by), gains.index.unique("horizon")
    figure = figures.canvas(1.5 + 0.2 * len(names))
    axes = figure.subplots(1, len(horizons), sharey=True, squeeze=False)[0]
    for panel, step in zip(axes, horizons, strict=True):
        panel.axvline(0, color=figures.GREY, linewidth=0.8)
        for i, (name, values) in enumerate(gains.loc[step].items()):
            panel.plot(values, names.get_indexer(values.index), "os^Dv"[i % 5], markersize=4, label=name)
        panel.set(title=f"horizon {step}", xmargin=0.1)
        panel.grid(axis="y", linewidth=0.3)
    axes[0].set_yticks(range(len(names)), names)
    axes[0].set_ylim(len(names) - 0.5, -0.5)
    figure.supxlabel(_unit(baseline, variable))
    figures.legend(figure)
    return figure
