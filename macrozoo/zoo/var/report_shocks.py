"""What a VAR's report says of shocks. Items take `series`, and the keywords of `responses`."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from macrozoo.analysis.posterior import Posterior, quantiles
from macrozoo.data import Panel
from macrozoo.report import figures, ticks, units
from macrozoo.report.common import band_table
from macrozoo.zoo.var import inputs
from macrozoo.zoo.var import outputs as analysis
from macrozoo.zoo.var.form import covariance_changes
from macrozoo.zoo.var.schemes import Scheme
from macrozoo.zoo.var.sizes import policy_rate
from macrozoo.zoo.var.stability import explosive_caution

_MOST_SHOCKS, _MOST_SERIES = 6, 8  # in one figure of responses to several shocks
_OWN = "own shock"


def _sample(posterior: Posterior) -> Panel:
    return posterior.problem.data.sample


def chosen(posterior: Posterior, series: Any) -> Panel:
    """The VAR's data, or the part that a user's `series` names."""
    sample = _sample(posterior)
    return (
        sample if series is None else sample.take(columns=list(inputs.columns_of(sample, series, "series")))
    )


def _scheme(posterior: Posterior, settings: dict[str, Any]) -> Scheme:
    return analysis.settle(posterior, {name: value for name, value in settings.items() if name != "seed"})[0]


def _describe(posterior: Posterior, scheme: Scheme, index: int | None) -> str:
    """Such as "the FEDFUNDS shock of one standard deviation (recursive order)". None: of all shocks."""
    how = {
        "recursive": "recursive order",
        "sign": "sign restrictions",
        "instrument": f"instrument {scheme.instrument_name}",
    }[scheme.method]
    if covariance_changes(posterior.problem):
        how += ", typical volatility" if scheme.date is None else f", {_sample(posterior).dates[scheme.date]}"
    what = "each shock" if index is None else f"the {scheme.names[index]} shock"
    if not scheme.scaling.moves:
        return f"{what} of one standard deviation ({how})"
    described = slice(None) if index is None else slice(index, index + 1)
    anchors = {_sample(posterior).series[j] for j in scheme.scaling.anchors[described]}
    moves = {f"{move:+g}" for move in scheme.scaling.moves[described]}
    moved = anchors.pop() if len(anchors) == 1 else "its own variable"
    return f"{what} that moves {moved} by {' or '.join(sorted(moves))} on impact ({how})"


def finding(posterior: Posterior) -> str:
    """The clearest responses to one shock: the first, or in a recursive order the policy rate's or last."""
    if failure := analysis.failure(posterior):
        return f"{failure} {analysis.FIT_IS_KEPT}"
    scheme, sample = posterior.problem.data.scheme, _sample(posterior)
    index = 0
    if scheme.method == "recursive":
        rates = [j for j in policy_rate(sample) if j in scheme.shown]
        index = scheme.shown.index((rates or scheme.shown)[-1])
    bands = quantiles(analysis.responses(posterior).isel(shock=index)).values
    peaks = np.abs(bands[2]).argmax(0)
    low, median, high = bands[1:4, peaks, np.arange(len(peaks))]
    clarity = np.abs(median) / np.where(high > low, high - low, np.inf)
    clarity[scheme.scaling.anchors[index]] = 0
    known = units.each(sample, sample.series, change=True)
    clauses = [
        f"{sample.series[j]} {units.amount(f'{median[j]:+.3g}', known[j])} {_when(sample, peaks[j])} "
        f"({low[j]:.3g} to {high[j]:.3g})"
        for j in np.argsort(-clarity)[: min(3, max(len(clarity) - 1, 1))]
    ]
    subject = "responses, with 68% bands, are" if len(clauses) > 1 else "response, with its 68% band, is"
    found = f"After {_describe(posterior, scheme, index)}, the clearest peak {subject}: {'; '.join(clauses)}."
    cautions = (
        scheme.scaling.doubt,
        analysis.caution(posterior, scheme),
        explosive_caution(posterior),
    )
    return " ".join(filter(None, (found, *cautions)))


def _when(sample: Panel, horizon: int) -> str:
    return f"after {units.span(sample, horizon)}" if horizon else "on impact"


def _by_horizon(bands: xr.DataArray, names: list[str], x: str, y: str, title: str) -> Figure:
    """A fan per series for one shock, or a row per series and a column per shock."""
    shocks = list(bands["shock"].values)
    if len(shocks) > _MOST_SHOCKS:
        title += f". The first {_MOST_SHOCKS} of {len(shocks)} shocks"
        shocks = shocks[:_MOST_SHOCKS]
    if len(shocks) == 1:
        figure, axes = figures.grid(names)
    else:
        titles = [f"{shock} shock" for shock in shocks] + [""] * (len(shocks) * (len(names) - 1))
        figure, axes = figures.grid(titles, len(shocks), height=1.25 if len(shocks) > 3 else 1.8)
        for name, panel in zip(names, axes[:: len(shocks)], strict=True):
            panel.set_ylabel(name.replace(", ", ",\n"))
    for index, panel in enumerate(axes):
        row, column = divmod(index, len(shocks))
        figures.response(panel, bands.values[:, :, row, column])
    return figures.finish(figure, x, y, title)


def responses(posterior: Posterior, series: Any = None, **settings: Any) -> Figure:
    """Impulse responses.

    How each variable departs from its path after a shock, in its own units: percent for 100 times a
    log, percentage points for a rate.
    """
    scheme, data = _scheme(posterior, settings), chosen(posterior, series)
    title = f"Responses to {_describe(posterior, scheme, 0 if len(scheme.names) == 1 else None)}"
    if series is None and len(scheme.names) > 1 and len(data.series) > _MOST_SERIES:
        title += f". The first {_MOST_SERIES} of {len(data.series)} series"
        data = data.take(columns=range(_MOST_SERIES))
    bands = quantiles(analysis.responses(posterior, **settings).sel(series=data.series))
    names, unit = units.titles(data, data.series, change=True), units.shared(data, data.series, change=True)
    return _by_horizon(bands, names, f"{units.period(data)}s after the shock", unit, title)


def response_table(posterior: Posterior, **settings: Any) -> pd.DataFrame:
    """Impulse responses by horizon.

    Posterior quantiles. Horizon 0 is the impact.
    """
    return band_table(quantiles(analysis.responses(posterior, **settings)).transpose("shock", "series", ...))


def _few(parts: xr.DataArray) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """From (x, series, shock), a table (x, shock) for each series, and the columns' colours.

    With more shocks than colours, it keeps each series' own and the largest, and sums the others.
    """
    every = [name for name in parts[parts.dims[2]].values if name != analysis.OTHER_SHOCKS]
    tables = {str(name): pd.DataFrame(parts.sel(series=name).to_pandas()) for name in parts["series"].values}
    if len(every) <= len(figures.COLOURS):
        return tables, [*figures.COLOURS[: len(every)], figures.REST]
    foreign = {name: table[every].assign(**{name: 0.0})[every] for name, table in tables.items()}
    largest = pd.DataFrame(
        [part.abs().sum() / tables[name].abs().values.sum() for name, part in foreign.items()]
    )
    kept = list(largest.sum().nlargest(5).index)
    for name, table in tables.items():
        shown = pd.concat([table.get(name, 0 * table[every[0]]).rename(_OWN), foreign[name][kept]], axis=1)
        tables[name] = shown.assign(**{analysis.OTHER_SHOCKS: table.sum(axis=1) - shown.sum(axis=1)})
    return tables, [*figures.COLOURS[: len(kept) + 1], figures.REST]


def variance_decomposition(posterior: Posterior, series: Any = None, **settings: Any) -> Figure:
    """Variance decomposition.

    The share of each variable's forecast error variance that is due to each shock. With several
    shocks, posterior means are stacked.
    """
    data = chosen(posterior, series)
    shares = 100 * analysis.variance_decomposition(posterior, **settings).sel(series=data.series)
    labels = f"{units.period(data)}s ahead", "percent of variance"
    if shares.sizes["shock"] == 1:
        title = f"Share of the {shares['shock'].item()} shock"
        return _by_horizon(quantiles(shares), data.series, *labels, title)
    tables, colours = _few(shares.mean(("chain", "draw")))
    figure, axes = figures.grid(data.series, sharey=True)
    for panel, table in zip(axes, tables.values(), strict=True):
        figures.areas(panel, table, colours)
    return figures.finish(figure, *labels)


def variance_table(posterior: Posterior, **settings: Any) -> pd.DataFrame:
    """Variance shares by horizon.

    Posterior means, in percent. Horizon 0 is the impact.
    """
    means = 100 * analysis.variance_decomposition(posterior, **settings).mean(("chain", "draw"))
    last = means.sizes["horizon"] - 1
    usual = (0, 1, 6, 12, 24, 36, 48) if _sample(posterior).frequency == "monthly" else (0, 1, 4, 8, 16)
    shown = means.sel(horizon=[*(horizon for horizon in usual if horizon < last), last])
    return shown.stack(row=("shock", "series")).T.to_pandas()


def _stack(axes: Axes, times: np.ndarray, parts: pd.DataFrame, colours: list[str]) -> None:
    """Parts (date, part) piled above and below zero."""
    above, below = np.zeros((2, len(times)))
    for name, values, colour in zip(parts, parts.values.T, colours, strict=True):
        if np.abs(values).max() > 1e-9 * np.abs(parts.values).max():
            base = np.where(values > 0, above, below)
            axes.fill_between(times, base, base + values, step="mid", color=colour, linewidth=0, label=name)
            above, below = above + np.maximum(values, 0), below + np.minimum(values, 0)
    axes.plot(times, above + below, color="black", linewidth=0.8, label="data less baseline")
    ticks.time_axis(axes, times)


def _contributions(posterior: Posterior, trim: bool, settings: dict[str, Any]) -> xr.DataArray:
    if trim and not settings:
        return posterior.once(_reported_contributions)
    return analysis.historical_decomposition(posterior, trim=trim, **settings)


def _reported_contributions(posterior: Posterior) -> xr.DataArray:
    return analysis.historical_decomposition(posterior, trim=True)


def historical_decomposition(
    posterior: Posterior, series: Any = None, trim: bool = True, **settings: Any
) -> Figure:
    """Historical decomposition.

    What each shock contributed to the gap between a variable and its baseline, the path it would have
    taken from the first dates without shocks. Posterior means, without the explosive draws whose baseline
    runs away from the data, unless most do.
    """
    data = chosen(posterior, series)
    names = data.series
    parts = _contributions(posterior, trim, settings)
    tables, colours = _few(parts.drop_sel(part=analysis.BASELINE).sel(series=names))
    columns = min(len(names), 2) if len(names) <= 10 else 0
    figure, axes = figures.grid(units.titles(data, names, change=True), columns)
    for panel, table in zip(axes, tables.values(), strict=True):
        _stack(panel, data.times[-len(table) :], table, colours)
    return figures.finish(figure, y=units.shared(data, names, change=True))


def contribution_table(posterior: Posterior, trim: bool = True, **settings: Any) -> pd.DataFrame:
    """Contributions by date.

    Posterior means, over the same draws as in the historical decomposition. Each row sums to the data.
    """
    parts = _contributions(posterior, trim, settings)
    return parts.stack(row=("series", "date")).T.to_pandas()


def sign_search(posterior: Posterior, **settings: Any) -> pd.DataFrame | None:
    """The sign search.

    For each restriction, the share of random rotations that meet it and the acceptance rate if it were
    dropped. The one that binds most comes first. Narratives follow, with their shares among the rotations
    that meet the signs. With them or with zeros, the draws are weighted, and are worth the effective draws.
    """
    if _scheme(posterior, settings).method != "sign":
        return None
    return analysis.sign_search(posterior, **settings)


def first_stage(posterior: Posterior, **settings: Any) -> pd.DataFrame | None:
    """Strength of the instrument.

    The F statistic of the instrumented variable's residual on the instrument, plain and robust to
    heteroskedasticity: for the residual at the posterior mean, and for that of least squares, which
    published figures use. Below 10, the instrument counts as weak.
    """
    if _scheme(posterior, settings).method != "instrument":
        return None
    table = analysis.first_stage(posterior, **settings).to_frame().T
    return table.astype({"dates": int}).rename_axis("instrument")
