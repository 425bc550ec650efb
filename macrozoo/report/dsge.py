"""The report on the two-country economy of Mumtaz and Theodoridis (2017)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from macrozoo.dsge import Solution, experiments
from macrozoo.dsge.calibration import COUNTRIES, PARAMETERS
from macrozoo.dsge.experiments import CALIBRATIONS, PAPER, SERIES
from macrozoo.dsge.model import Values
from macrozoo.dsge.study import LABELS, OPEN, TITLE, Study
from macrozoo.report import figures, ticks
from macrozoo.report.page import Page, pick
from macrozoo.support.display import words

_ADVERSE = {"financial": ("foreign.financial", 1.0), "supply": ("home.supply", -1.0)}
_QUARTERS_SHOWN = 1000


def page(study: Study) -> Page:
    report = Page(TITLE, study.verdict, study.sound, study.finding, study.notes)
    report.facts = {
        "Solution": "third-order perturbation in logs, with pruning",
        "Simulation": f"{study.periods:,} quarters, the first half discarded; seed {study.seed}",
        "Reading of the paper": f"{study.reading} policy rate",
        "Changed parameters": _listed(study.settings) or "none",
        **{words(name): _listed(changes) for name, changes in CALIBRATIONS.items() if changes},
        "Paper": "Mumtaz and Theodoridis (2017)",
    }
    for name, (make, *args) in _items(study).items():
        kind = name.rpartition("_")[2]
        report.add(name, make, *args, about=_label(kind) if kind in _ADVERSE else "")
    return report


def figure(study: Study, name: str) -> Figure:
    """One of the report's figures.

    Args:
        study: From `run_study`.
        name: The figure's name, as in docs/figures.md.
    """
    return pick(_items(study), "figure", name, {})


def table(study: Study, name: str) -> pd.DataFrame:
    """One of the report's tables.

    Args:
        study: From `run_study`.
        name: The table's name, as in docs/figures.md.
    """
    return pick(_items(study), "table", name, {})


def _items(study: Study) -> dict[str, tuple[Any, ...]]:
    items: dict[str, tuple[Any, ...]] = {
        "volatility_correlations": (volatility_correlations, study),
        "paper_comparison": (paper_comparison, study),
    }
    if study.openness:
        items["openness_curve"] = (openness_curve, study)
        items["openness"] = (openness_table, study)
        items["openness_effect"] = (openness_effect, study)
    items["accuracy"] = (accuracy, study)
    for kind in _ADVERSE:
        items[f"output_distribution_{kind}"] = (output_distribution, study, kind)
        items[f"response_paths_{kind}"] = (response_paths, study, kind)
        items[f"responses_{kind}"] = (response_table, study, kind)
    return items | {
        "rolling_volatility_supply": (rolling_volatility, study, "supply"),
        "rolling_volatility": (rolling_volatility, study, None),
        "steady_state": (steady_state, study.solution),
        "parameters": (parameters, study.solution),
    }


def _label(kind: str) -> str:
    return f"the {_ADVERSE[kind][0].replace('.', ' ')} shock"


def _under(study: Study, kind: str, scale: float) -> pd.DataFrame:
    return experiments.under_one_shock(
        study.solution, _ADVERSE[kind][0], scale, study.periods // 2, study.seed
    )


def volatility_correlations(study: Study) -> pd.DataFrame:
    """Volatility correlations across countries.

    The correlation between the two countries' 40-quarter rolling standard deviations.
    """
    return study.correlations()


def paper_comparison(study: Study) -> pd.DataFrame:
    """The correlations beside the paper's Table 5.

    s.e. is the simulation error, by a block jackknife. First order is the same statistic in the linear
    solution, whose true volatility is constant: correlated series have correlated rolling volatilities
    anyway. The paper's values are for its own parameters, whatever was set here.
    """
    return study.table()


def openness_curve(study: Study) -> Figure:
    """Volatility correlation against trade openness.

    At n = 0.5 there is no home bias.
    """
    figure, axes = figures.grid(list(LABELS.values()), sharey=True, height=2.2)
    for panel, name in zip(axes, SERIES, strict=True):
        rows = study.curve().xs(name, level="variable")
        centre, error = rows["correlation"], 2 * rows["se"]
        panel.fill_between(
            rows.index, centre - error, centre + error, alpha=0.25, linewidth=0, label="± 2 simulation errors"
        )
        panel.plot(centre, marker="o", markersize=3, label="third order")
        panel.plot(rows["first_order"], "--", label="first order (constant volatility)")
        panel.plot(OPEN, PAPER["benchmark"][name], "k*", markersize=8, label="the paper's benchmark")
    return figures.finish(
        figure, "trade openness n, the share of imports in consumption", "correlation across countries"
    )


def openness_table(study: Study) -> pd.DataFrame:
    """The openness curve in numbers."""
    return study.curve()


def openness_effect(study: Study) -> pd.DataFrame | None:
    """The effect of openness.

    The change in each correlation from strong home bias to the paper's openness, under the same shocks.
    """
    return study.effect_of_openness()


def accuracy(study: Study) -> pd.DataFrame:
    """What each order adds.

    The standard deviation of each order's part of a series, in percent. The expansion diverges where the
    third order's part exceeds the first's. The nearer it comes, the rougher the results.
    """
    return pd.concat({name: x.spread for name, x in study.calibrations.items()}, names=["calibration"])


def output_distribution(study: Study, kind: str) -> Figure:
    """The distribution of output.

    Agents expect every shock, but only one strikes. Negative skewness is downside risk. The outer 0.1% on
    each side is not drawn.
    """
    paths = {scale: _under(study, kind, scale) for scale in (0.5, 1.0)}
    cases = [(country, scale) for country in COUNTRIES for scale in paths]
    figure, axes = figures.grid([f"{c}, shock of {scale:g} s.d." for c, scale in cases], height=2.1)
    for panel, (country, scale) in zip(axes, cases, strict=True):
        output = (100 * paths[scale][f"{country}.output"]).round(10)
        panel.hist(output, bins=60, range=tuple(output.quantile([0.001, 0.999])), density=True, alpha=0.7)
        panel.axvline(output.mean(), color="black", linewidth=1, label="mean")
        panel.set_title(f"skewness {output.skew():.2f}", loc="right")
    return figures.finish(
        figure, f"output with only {_label(kind)}, percent from its stochastic steady state", "density"
    )


def response_paths(study: Study, kind: str) -> Figure:
    """Responses of level and volatility.

    Volatility is the conditional variance of next quarter's value. The shock is adverse and of one standard
    deviation; rates are quarterly. Solid lines are the pruned third-order solution, with its exact variance.
    Dashed lines keep only that variance's terms up to third order. The gap is due to higher orders.
    The further a level lies from its dotted first-order part, the less it should be trusted.
    """
    responses = response_table(study, kind)
    cases = [(measure, name) for measure in ("level", "volatility") for name in SERIES]
    figure, axes = figures.grid([f"{LABELS[name]}: {m}" for m, name in cases], columns=4, height=2.1)
    for panel, (measure, name) in zip(axes, cases, strict=True):
        figures.zero_line(panel)
        ticks.horizon_axis(panel, responses.index[-1][1])
        for country, colour in zip(COUNTRIES, figures.COLOURS, strict=False):
            paths = responses[f"{country}.{name}"]
            panel.plot(paths[measure], color=colour, label=country)
            if measure == "level":
                panel.plot(paths["first_order"], ":", color=colour, label=f"{country}, first order")
            else:
                panel.plot(paths["volatility_truncated"], "--", color=colour, label=f"{country}, truncated")
    return figures.finish(
        figure, f"quarters after {_label(kind)}", "percent from the stochastic steady state"
    )


def response_table(study: Study, kind: str) -> pd.DataFrame:
    """Responses in numbers."""
    return experiments.responses(study.solution, *_ADVERSE[kind])


def rolling_volatility(study: Study, kind: str | None) -> Figure:
    """Realised volatility.

    Standard deviations over 40 quarters, in the last 1,000 quarters simulated. The shocks' own variances
    are constant.
    """
    path = (
        _under(study, kind, 1.0) if kind else experiments.long_run(study.solution, study.periods, study.seed)
    )
    volatility = experiments.rolling_volatility(path).tail(_QUARTERS_SHOWN)
    figure, axes = figures.grid(list(LABELS.values()), height=2.1)
    for panel, name in zip(axes, SERIES, strict=True):
        for country in COUNTRIES:
            panel.plot(volatility[f"{country}.{name}"].to_numpy(), linewidth=1, label=country)
    return figures.finish(
        figure,
        f"quarters, with {f'only {_label(kind)}' if kind else 'all shocks'}",
        "standard deviation, percent",
    )


def steady_state(solution: Solution) -> pd.DataFrame:
    """Steady states.

    In levels, with gross quarterly rates. At the stochastic one, agents expect shocks and none arrives.
    """
    levels = pd.DataFrame(
        {"deterministic": solution.steady, "stochastic": solution.stochastic_steady_state()}
    )
    logs = list(solution.model.logs)
    with np.errstate(over="ignore"):
        levels.loc[logs] = np.exp(levels.loc[logs])
    return levels.rename_axis("variable")


def parameters(solution: Solution) -> pd.DataFrame:
    """Parameters.

    Change one for both countries with --set xi=0.5, or for one with --set home.xi=0.5.
    """
    values = Values("parameter", solution.model.parameters)
    both = pd.DataFrame({c: {name: values.of(c)[name] for name in PARAMETERS} for c in COUNTRIES})
    return both.assign(meaning=[p.meaning for p in PARAMETERS.values()]).rename_axis("parameter")


def _listed(settings: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value}" for name, value in settings.items())
