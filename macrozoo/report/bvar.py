"""Report of the Bayesian VAR. Figures take `series`, and structural items the keywords of `responses`."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from macrozoo.analysis import bvar as analysis
from macrozoo.analysis.bvar_structure import scales
from macrozoo.analysis.posterior import QUANTILES, Posterior, quantiles
from macrozoo.data import Panel, periods
from macrozoo.models import bvar_inputs
from macrozoo.models.bvar_shocks import Scheme
from macrozoo.report import figures
from macrozoo.report.common import band_table

TITLE = "Bayesian vector autoregression"
_UNITS = {"daily": "days", "weekly": "weeks", "monthly": "months", "quarterly": "quarters", "annual": "years"}
_MOST_SHOCKS = 6  # in one figure


def _sample(posterior: Posterior) -> Panel:
    return posterior.problem.data["sample"]


def _chosen(posterior: Posterior, series: Any) -> list[str]:
    sample = _sample(posterior)
    if series is None:
        return sample.series
    return [sample.series[j] for j in bvar_inputs.columns_of(sample, series, "series")]


def _scheme(posterior: Posterior, settings: dict[str, Any]) -> Scheme:
    return analysis.settle(posterior, {name: value for name, value in settings.items() if name != "seed"})[0]


def _unit(posterior: Posterior) -> str:
    return _UNITS.get(_sample(posterior).frequency, "periods")


def _describe(posterior: Posterior, scheme: Scheme, index: int | None) -> str:
    """Such as "a shock to FEDFUNDS of one standard deviation (recursive order)". None: of all shocks."""
    how = {
        "recursive": "recursive order",
        "sign": "sign restrictions",
        "instrument": f"instrument {scheme.instrument_name}",
    }[scheme.method]
    what = "each shock"
    if index is not None:
        what = f"the {scheme.names[index]} shock"
    if scheme.size is None:
        return f"{what} of one standard deviation ({how})"
    anchors = {
        _sample(posterior).series[j] for j in (scheme.anchors if index is None else [scheme.anchors[index]])
    }
    moved = anchors.pop() if len(anchors) == 1 else "its own variable"
    return f"{what} that moves {moved} by {scheme.size:+g} on impact ({how})"


def finding(posterior: Posterior) -> str:
    """The clearest responses to one shock: the first, or in a recursive order the last, usually policy."""
    scheme, sample = posterior.problem.data["scheme"], _sample(posterior)
    index = len(scheme.names) - 1 if scheme.method == "recursive" else 0
    bands = quantiles(analysis.responses(posterior).isel(shock=index)).values
    peaks = np.abs(bands[2]).argmax(0)
    low, median, high = bands[1:4, peaks, np.arange(len(peaks))]
    clarity = np.abs(median) / np.where(high > low, high - low, np.inf)
    clarity[scheme.anchors[index]] = 0
    clauses = [
        f"{sample.series[j]} {median[j]:+.3g} {_when(posterior, peaks[j])} ({low[j]:.3g} to {high[j]:.3g})"
        for j in np.argsort(-clarity)[: min(3, max(len(clarity) - 1, 1))]
    ]
    return (
        f"After {_describe(posterior, scheme, index)}, the clearest peak responses, with 68% bands, are: "
        f"{'; '.join(clauses)}. {analysis.caution(posterior, scheme)}"
    ).strip()


def _when(posterior: Posterior, horizon: int) -> str:
    unit = _unit(posterior).removesuffix("s" if horizon == 1 else "")
    return f"after {horizon} {unit}" if horizon else "on impact"


def _by_horizon(bands: xr.DataArray, posterior: Posterior, title: str, unit: str) -> Figure:
    """A fan per series for one shock, or a row per series and a column per shock."""
    shocks, names = list(bands["shock"].values), list(bands["series"].values)
    if len(shocks) > _MOST_SHOCKS:
        title += f". The first {_MOST_SHOCKS} of {len(shocks)} shocks"
        shocks = shocks[:_MOST_SHOCKS]
    if len(shocks) == 1:
        figure, axes = figures.grid(names)
    else:
        titles = [f"{shock} shock" for shock in shocks] + [""] * (len(shocks) * (len(names) - 1))
        figure, axes = figures.grid(titles, len(shocks), height=1.25)
        for name, panel in zip(names, axes[:: len(shocks)], strict=True):
            panel.set_ylabel(name)
        for panel in axes:
            panel.tick_params(labelsize=7)
            panel.title.set_fontsize(9)
    for index, panel in enumerate(axes):
        row, column = divmod(index, len(shocks))
        panel.axhline(0, color="black", linewidth=0.5)
        figures.fan(panel, bands["horizon"].values, bands.values[:, :, row, column])
        panel.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 4, 6, 10]))
    figure.supxlabel(f"{_unit(posterior)} after the shock\n{title}")
    figure.supylabel(unit)
    figures.legend(figure)
    return figure


def responses(posterior: Posterior, series: Any = None, **settings: Any) -> Figure:
    """Impulse responses.

    How each variable departs from its path after a shock, in its own units: percent for 100 times a
    log, percentage points for a rate.
    """
    scheme = _scheme(posterior, settings)
    bands = quantiles(analysis.responses(posterior, **settings).sel(series=_chosen(posterior, series)))
    title = f"Responses to {_describe(posterior, scheme, 0 if len(scheme.names) == 1 else None)}"
    return _by_horizon(bands, posterior, title, "units of each series")


def response_table(posterior: Posterior, **settings: Any) -> pd.DataFrame:
    """Impulse responses by horizon.

    Posterior quantiles. Horizon 0 is the impact.
    """
    return band_table(quantiles(analysis.responses(posterior, **settings)).transpose("shock", "series", ...))


def _colours(count: int) -> list[Any]:
    from matplotlib import colormaps

    few = count <= len(figures.COLOURS)
    return list(figures.COLOURS[:count] if few else colormaps["turbo"](np.linspace(0, 1, count)))


def variance_decomposition(posterior: Posterior, series: Any = None, **settings: Any) -> Figure:
    """Variance decomposition.

    The share of each variable's forecast error variance that is due to each shock. With several
    shocks, posterior means are stacked.
    """
    shares = 100 * analysis.variance_decomposition(posterior, **settings).sel(
        series=_chosen(posterior, series)
    )
    names = list(shares["shock"].values)
    if len(names) == 1:
        return _by_horizon(quantiles(shares), posterior, f"Share of the {names[0]} shock", "percent")
    means = shares.mean(("chain", "draw"))
    figure, axes = figures.grid(list(means["series"].values), sharey=True)
    for index, panel in enumerate(axes):
        panel.stackplot(means["horizon"], means.values[:, index].T, labels=names, colors=_colours(len(names)))
        panel.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    figure.supxlabel(f"{_unit(posterior)} ahead")
    figure.supylabel("percent")
    figures.legend(figure)
    return figure


def variance_table(posterior: Posterior, **settings: Any) -> pd.DataFrame:
    """Variance shares by horizon.

    Posterior means, in percent. Horizon 0 is the impact.
    """
    means = 100 * analysis.variance_decomposition(posterior, **settings).mean(("chain", "draw"))
    last = means.sizes["horizon"] - 1
    usual = (0, 1, 6, 12, 24, 36, 48) if _sample(posterior).frequency == "monthly" else (0, 1, 4, 8, 16)
    shown = means.sel(horizon=[*(horizon for horizon in usual if horizon < last), last])
    return shown.stack(row=("shock", "series")).T.to_pandas()


def _stack(axes: Axes, times: np.ndarray, parts: xr.DataArray) -> None:
    """Parts (date, part) piled above and below zero."""
    above, below = np.zeros((2, len(times)))
    colours = [*_colours(parts.sizes["part"] - 1), figures.GREY]
    for name, values, colour in zip(parts["part"].values, parts.values.T, colours, strict=True):
        if np.abs(values).max() > 1e-9 * np.abs(parts.values).max():
            base = np.where(values > 0, above, below)
            axes.fill_between(times, base, base + values, step="mid", color=colour, linewidth=0, label=name)
            above, below = above + np.maximum(values, 0), below + np.minimum(values, 0)
    axes.plot(times, above + below, color="black", linewidth=0.8, label="data less baseline")
    figures.time_axis(axes, times)


def historical_decomposition(posterior: Posterior, series: Any = None, **settings: Any) -> Figure:
    """Historical decomposition.

    What each shock contributed to the gap between a variable and its baseline, the path it would have
    taken from the first dates without shocks. Posterior means.
    """
    names = _chosen(posterior, series)
    parts = analysis.historical_decomposition(posterior, **settings).drop_sel(part=analysis.BASELINE)
    figure, axes = figures.grid(names, columns=min(len(names), 2 if len(names) <= 12 else 3))
    for panel, name in zip(axes, names, strict=True):
        _stack(panel, _sample(posterior).times[-parts.sizes["date"] :], parts.sel(series=name))
    figure.supylabel("units of each series")
    figures.legend(figure)
    return figure


def contribution_table(posterior: Posterior, **settings: Any) -> pd.DataFrame:
    """Contributions by date.

    Posterior means. Each row sums to the data.
    """
    return (
        analysis.historical_decomposition(posterior, **settings).stack(row=("series", "date")).T.to_pandas()
    )


def _forecast_bands(posterior: Posterior, steps: int | None, conditions: Any, seed: int) -> dict[str, Any]:
    """Quantiles of the plain forecast and, if there are conditions, of the conditional one."""
    conditions = bvar_inputs.read_conditions(
        posterior.problem.options["conditions"] if conditions is None else conditions
    )
    bands = {}
    if conditions:
        bands["conditional"] = quantiles(analysis.forecast(posterior, steps, conditions, seed=seed)["path"])
        steps = bands["conditional"].sizes["date"]
    return {"plain": quantiles(analysis.forecast(posterior, steps, seed=seed)["path"]), **bands}


def forecast(
    posterior: Posterior, series: Any = None, steps: int | None = None, conditions: Any = None, seed: int = 0
) -> Figure:
    """Forecasts.

    The bands cover future shocks and the uncertainty about the parameters. Where there are conditions,
    the fan takes them as given and the dashed line is the median without them.
    """
    bands, sample, names = (
        _forecast_bands(posterior, steps, conditions, seed),
        _sample(posterior),
        _chosen(posterior, series),
    )
    count = bands["plain"].sizes["date"]
    ahead = periods.following(bvar_inputs.period_numbers(sample), sample.frequency, count)
    if sample.frequency != periods.UNDATED:
        ahead = periods.first_days(ahead, sample.frequency)
    times, shown = np.r_[sample.times[-1:], ahead], max(2 * count, 12)
    figure, axes = figures.grid(names)
    for panel, name in zip(axes, names, strict=True):
        past = sample.values[-shown:, sample.series.index(name)]
        joined = {
            kind: np.column_stack([np.full(len(QUANTILES), past[-1]), values.sel(series=name)])
            for kind, values in bands.items()
        }
        panel.plot(sample.times[-shown:], past, color="black", label="data")
        if "conditional" in joined:
            panel.plot(times, joined["plain"][2], "--", color=figures.COLOURS[3], label="without conditions")
        figures.fan(panel, times, joined.get("conditional", joined["plain"]))
    figure.supylabel("units of each series")
    figures.legend(figure)
    return figure


def forecast_table(
    posterior: Posterior, steps: int | None = None, conditions: Any = None, seed: int = 0
) -> pd.DataFrame:
    """Forecasts by date.

    Quantiles of the predictive distribution.
    """
    bands = _forecast_bands(posterior, steps, conditions, seed)
    tables = {kind: band_table(values.transpose("series", ...)) for kind, values in bands.items()}
    return pd.concat(tables, names=["forecast"])


def hyperparameters(posterior: Posterior) -> pd.DataFrame:
    """Hyperparameters.

    Posterior quantiles. Smaller values of lambda (all coefficients), soc (unit roots) and sur (a common
    trend) mean a tighter prior. log_ml is the log marginal likelihood given the hyperparameters.
    """
    names = [*posterior.problem.data["start"], "log_ml"]
    bands = xr.concat([posterior.bands(name) for name in names], "parameter")
    return band_table(bands.assign_coords(parameter=names))


def outlier_scale(posterior: Posterior) -> Figure | None:
    """Size of the shocks around the outliers.

    All shocks at a date are this many times their usual size, and the date gets less weight to match.
    """
    problem = posterior.problem
    if "rho" not in problem.data["start"]:
        return None
    draws = {name: posterior.samples(name) for name in (*problem.data["start"], "intercept")}
    shown = problem.data["since"] >= -4
    bands = np.quantile(scales(problem, draws, problem.data["since"][shown]), QUANTILES, axis=0)
    figure, axes = figures.single(2.6)
    figures.fan(axes, _sample(posterior).times[shown], bands)
    axes.set(ylabel="multiple of the usual size", ylim=(0, None))
    figures.legend(figure)
    return figure


def sign_search(posterior: Posterior, **settings: Any) -> pd.DataFrame | None:
    """The sign search.

    For each restriction, the share of random rotations that meet it and the acceptance rate if it were
    dropped. The one that binds most comes first.
    """
    if _scheme(posterior, settings).method != "sign":
        return None
    return analysis.sign_search(posterior, **settings)


def first_stage(posterior: Posterior, **settings: Any) -> pd.DataFrame | None:
    """Strength of the instrument.

    The F statistic of the instrumented variable's residual on the instrument, plain and robust to
    heteroskedasticity. Below 10, the instrument counts as weak.
    """
    if _scheme(posterior, settings).method != "instrument":
        return None
    table = analysis.first_stage(posterior, **settings).to_frame().T
    return table.astype({"dates": int}).rename_axis("instrument")


ITEMS = {
    "responses": responses,
    "sign_search": sign_search,
    "first_stage": first_stage,
    "variance_decomposition": variance_decomposition,
    "historical_decomposition": historical_decomposition,
    "forecast": forecast,
    "outlier_scale": outlier_scale,
    "hyperparameters": hyperparameters,
    "variance_table": variance_table,
    "response_table": response_table,
    "forecast_table": forecast_table,
    "contribution_table": contribution_table,
}
