"""The report on the two-country economy. Figure and table numbers are Mumtaz and Theodoridis's (2017)."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from macrozoo.dsge import Solution, experiments
from macrozoo.dsge.calibration import COUNTRIES, PARAMETERS
from macrozoo.dsge.experiments import CALIBRATIONS, PAPER, SERIES
from macrozoo.dsge.model import Values
from macrozoo.dsge.study import CLOSED, OPEN, Study
from macrozoo.report import figures
from macrozoo.report.page import Page

_LABELS = dict(zip(SERIES, ("output", "inflation", "policy rate", "equity return"), strict=True))
_ADVERSE = {"financial": ("foreign.financial", 1.0), "supply": ("home.supply", -1.0)}
_QUARTERS_SHOWN = 1000


def page(study: Study) -> Page:
    diverges = study.calibrations["benchmark"].diverges
    report = Page("The two-country Epstein-Zin economy", _verdict(study), not diverges, _finding(study))
    report.notes = [f"No solution for {name}. {reason}" for name, reason in study.unsolved.items()]
    report.facts = {
        "Solution": "third-order perturbation in logs, with pruning",
        "Simulation": f"{study.periods:,} quarters, the first half discarded; seed {study.seed}",
        "Changed parameters": _listed(study.settings) or "none",
        **{_words(name): _listed(changes) for name, changes in CALIBRATIONS.items() if changes},
    }
    report.add("volatility_correlations", volatility_correlations, study)
    report.add("paper_comparison", paper_comparison, study)
    if study.openness:
        report.add("openness_curve", openness_curve, study.curve())
        report.add("openness", openness_table, study)
        report.add("openness_effect", openness_effect, study)
    report.add("accuracy", accuracy, study)
    for kind in _ADVERSE:
        _add_shock(report, study, kind)
    path = experiments.long_run(study.solution, study.periods, study.seed)
    report.add("rolling_volatility", rolling_volatility, path, "all shocks")
    report.add("steady_state", steady_state, study.solution)
    report.add("parameters", parameters, study.solution)
    return report


def _add_shock(report: Page, study: Study, kind: str) -> None:
    shock, size = _ADVERSE[kind]
    label = f"the {_words(shock)} shock"
    paths = {
        scale: experiments.under_one_shock(study.solution, shock, scale, study.periods // 2, study.seed)
        for scale in (0.5, 1.0)
    }
    responses = experiments.responses(study.solution, shock, size)
    report.add(f"output_distribution_{kind}", output_distribution, paths, f"only {label}")
    report.add(f"response_paths_{kind}", response_paths, responses, label)
    report.add(f"responses_{kind}", response_table, responses)
    if kind == "supply":
        report.add("rolling_volatility_supply", rolling_volatility, paths[1.0], f"only {label}")


def _verdict(study: Study) -> str:
    benchmark = study.calibrations["benchmark"]
    others = [_words(name) for name, outcome in study.calibrations.items() if outcome.diverges]
    if not benchmark.diverges:
        text = "Third-order terms are smaller than first-order terms at this calibration."
        return text + (
            f" They are larger, and the results unreliable, under: {', '.join(others)}." * bool(others)
        )
    ratio = benchmark.spread["third"] / benchmark.spread["first"]
    return (
        f"The expansion diverges at this calibration: the third-order part of {_LABELS[ratio.idxmax()]} "
        f"moves {ratio.max():.1f} times as much as its first-order part. The results describe the pruned "
        "solution, which is the paper's method, and not the exact economy. Price dispersion is the usual "
        "cause; --set epsilon=6 --set zeta_y=0.125 --set xi=0.5 keeps it much smaller."
    )


def _finding(study: Study) -> str:
    effect = study.effect_of_openness()
    if effect is None:
        return ""
    z = effect["change"] / effect["se"]
    groups = {"raises it for": z > 2, "lowers it for": z < -2, "has no clear effect for": ~(z.abs() > 2)}
    parts = [
        f"{verb} " + ", ".join(f"{_LABELS[x]} ({effect['change'][x]:+.2f})" for x in effect.index[chosen])
        for verb, chosen in groups.items()
        if chosen.any()
    ]
    return (
        f"Correlation of volatility across countries: opening trade from n = {CLOSED} to {OPEN} "
        f"{'; it '.join(parts)}."
    )


def volatility_correlations(study: Study) -> pd.DataFrame:
    """Volatility correlations across countries (Table 5).

    The correlation between the two countries' 40-quarter rolling standard deviations.
    """
    return study.table()["correlation"].unstack("calibration").reindex_like(PAPER)


def paper_comparison(study: Study) -> pd.DataFrame:
    """Table 5 beside the paper's.

    se is the simulation error, by a block jackknife. first_order is the same statistic in the linear
    solution, whose true volatility is constant: correlated series have correlated rolling volatilities
    anyway. The paper's values are for its own parameters, whatever was set here.
    """
    return study.table()


def openness_curve(curve: pd.DataFrame) -> Figure:
    """Volatility correlation against trade openness.

    Bands reach two simulation errors each way. At n = 0.5 there is no home bias.
    """
    figure, axes = figures.grid(list(_LABELS.values()), sharey=True, height=2.2)
    for panel, name in zip(axes, SERIES, strict=True):
        rows = curve.xs(name, level="variable")
        centre, error = rows["correlation"], 2 * rows["se"]
        panel.fill_between(rows.index, centre - error, centre + error, alpha=0.25, linewidth=0)
        panel.plot(centre, marker="o", markersize=3, label="third order")
        panel.plot(rows["first_order"], "--", label="first order (constant volatility)")
        panel.plot(OPEN, PAPER["benchmark"][name], "k*", markersize=8, label="the paper's benchmark")
    figure.supxlabel("trade openness n, the share of imports in consumption")
    figure.supylabel("correlation across countries")
    figures.legend(figure)
    return figure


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

    The standard deviation of each order's part of a series, in percent. A sound expansion falls from left
    to right.
    """
    return pd.concat({name: x.spread for name, x in study.calibrations.items()}, names=["calibration"])


def output_distribution(paths: dict[float, pd.DataFrame], label: str) -> Figure:
    """The distribution of output under one shock (Figure 4).

    Agents expect every shock, but only one strikes. Negative skewness is downside risk. The outer 0.1% on
    each side is not drawn.
    """
    cases = [(country, scale) for country in COUNTRIES for scale in paths]
    figure, axes = figures.grid([f"{c}, shock of {scale:g} s.d." for c, scale in cases], height=2.1)
    for panel, (country, scale) in zip(axes, cases, strict=True):
        output = (100 * paths[scale][f"{country}.output"]).round(10)
        panel.hist(output, bins=60, range=tuple(output.quantile([0.001, 0.999])), density=True, alpha=0.7)
        panel.axvline(output.mean(), color="black", linewidth=1, label="mean")
        panel.set_title(f"skewness {output.skew():.2f}", loc="right")
    figure.supxlabel(f"output with {label}, percent from its stochastic steady state")
    figure.supylabel("density")
    figures.legend(figure)
    return figure


def response_paths(responses: pd.DataFrame, label: str) -> Figure:
    """Responses of level and volatility to an adverse shock (Figure 5).

    Volatility is the conditional variance of next quarter's value (equation 13). The shock is one standard
    deviation; rates are quarterly. Distrust a response that is far from its first-order part.
    """
    cases = [(measure, name) for measure in ("level", "volatility") for name in SERIES]
    figure, axes = figures.grid([f"{_LABELS[name]}: {m}" for m, name in cases], columns=4, height=2.1)
    for panel, (measure, name) in zip(axes, cases, strict=True):
        panel.axhline(0, color=figures.GREY, linewidth=0.8)
        for country, colour in zip(COUNTRIES, figures.COLOURS, strict=False):
            paths = responses[f"{country}.{name}"]
            panel.plot(paths[measure], color=colour, label=country)
            if measure == "level":
                panel.plot(paths["first_order"], ":", color=colour, label=f"{country}, first order")
    figure.supxlabel(f"quarters after {label}")
    figure.supylabel("percent from the stochastic steady state")
    figures.legend(figure)
    return figure


def response_table(responses: pd.DataFrame) -> pd.DataFrame:
    """The same responses in numbers."""
    return responses


def rolling_volatility(path: pd.DataFrame, label: str) -> Figure:
    """Realised volatility (Figure 6).

    Standard deviations over 40 quarters, in the last 1,000 quarters simulated. The shocks' own variances
    are constant.
    """
    volatility = experiments.rolling_volatility(path).tail(_QUARTERS_SHOWN)
    figure, axes = figures.grid(list(_LABELS.values()), height=2.1)
    for panel, name in zip(axes, SERIES, strict=True):
        for country in COUNTRIES:
            panel.plot(volatility[f"{country}.{name}"].to_numpy(), linewidth=1, label=country)
    figure.supxlabel(f"quarters, with {label}")
    figure.supylabel("standard deviation, percent")
    figures.legend(figure)
    return figure


def steady_state(solution: Solution) -> pd.DataFrame:
    """Steady states.

    In levels, with gross quarterly rates. At the stochastic one, agents expect shocks and none arrives.
    """
    table = pd.DataFrame({"deterministic": solution.steady, "stochastic": solution.stochastic_steady_state()})
    logs = list(solution.model.logs)
    with np.errstate(over="ignore"):
        table.loc[logs] = np.exp(table.loc[logs])
    return table.rename_axis("variable")


def parameters(solution: Solution) -> pd.DataFrame:
    """Parameters.

    Change one for both countries with --set xi=0.5, or for one with --set home.xi=0.5.
    """
    values = Values("parameter", solution.model.parameters)
    table = pd.DataFrame({c: {name: values.of(c)[name] for name in PARAMETERS} for c in COUNTRIES})
    return table.assign(meaning=[p.meaning for p in PARAMETERS.values()]).rename_axis("parameter")


def _words(name: str) -> str:
    return name.replace("_", " ").replace(".", " ")


def _listed(settings: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value}" for name, value in settings.items())
