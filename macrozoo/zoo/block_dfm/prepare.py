"""What the block factor model computes from its data before any estimator runs."""

import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from macrozoo.data import Panel, as_panel, example, periods
from macrozoo.data.checks import require_usable
from macrozoo.data.needs import Needs
from macrozoo.data.patterns import OUTLIER_RANGES, deviations, named, pandemic_cells
from macrozoo.data.returns import FEWEST_SHARED, in_log_points, to_returns, wild_cells, wild_table
from macrozoo.data.text import listing
from macrozoo.data.transforms import STEPS, require_prices, transformed_by
from macrozoo.errors import DataWarning, InputError
from macrozoo.inference.tails import has_tails, nu_prior, unused_nu
from macrozoo.inference.volatility import Volatility, factor_rounding, rounding_variance
from macrozoo.models import spec
from macrozoo.models.block_dfm import Data
from macrozoo.models.spec import Example, Options, Preparation, Sampling, Setup, fitted_series
from macrozoo.zoo.block_dfm import quarters
from macrozoo.zoo.block_dfm.layout import Layout, lay_out, read_blocks
from macrozoo.zoo.block_dfm.start import Start, rough_estimates

FEWEST_RETURNS, SHORT = 3, 24


@dataclass(frozen=True)
class Inputs(Data):
    """`y` holds standardised returns on the panel's dates, and `returns` the same series before that."""

    returns: Panel
    centre: np.ndarray  # (series,)
    scale: np.ndarray
    differenced: np.ndarray  # (series,): whether it was read as prices
    in_logs: np.ndarray  # (series,): whether its returns are in log points
    wild: pd.DataFrame
    layout: Layout
    gap: np.ndarray  # (date, series): dates since the last value; 0 at the first, if missing, or if quarterly
    start: Start
    maximum: list[Any] = field(default_factory=list, init=False)  # EM's estimate, once it is computed


Problem = spec.Problem[Inputs]


def prepare(panel: Panel, options: Options) -> Setup[Inputs]:
    panel = _long_enough(panel, options)
    require_usable(panel, max(20, 5 * options["lags"]), 2 * options["global_factors"] + 1)
    weights = quarters.month_weights(panel, options)
    quarters.require_quarter_ends(panel, weights)
    quarters.warn_of_unnamed(panel, weights)
    returns, differenced = to_returns(panel, options["input"])
    early = quarters.too_early(len(panel.dates), weights) & ~np.isnan(returns.values)
    returns = returns.with_values(np.where(early, np.nan, returns.values))
    in_logs = in_log_points(panel, differenced)
    cells = wild_cells(returns, in_logs)
    wild = wild_table(returns, cells)
    _warn_of_wild(returns, cells, options["wild"])
    if options["wild"] == "missing":
        returns = returns.with_values(np.where(cells, np.nan, returns.values))
    _check_lengths(returns)
    require_usable(returns)
    if options["market"] is not None:
        _check_market(market_prices(options["market"]), panel)
    if options["break_date"]:
        _check_break(options["break_date"], panel)
    layout, values = lay_out(returns, options), returns.values
    centre, scale = np.nanmean(values, axis=0), np.nanstd(values, axis=0, ddof=1)
    y = (values - centre) / scale
    members = layout.allowed[:, [group.start for group in layout.groups]]
    volatile = options["volatility"] in ("factors", "both")
    seen, quarterly = ~np.isnan(y), quarters.is_quarterly(weights)
    try_pairs = options["first_guess"] == "auto" and options["iterations"] > 0
    data = Inputs(
        y=y,
        span=quarters.monthly_span(seen, weights),
        month_weights=weights,
        quarter_ends=seen & quarterly,
        rounding=~quarterly * rounding_variance(values) / scale**2,
        factor_rounding=volatile * factor_rounding(values, members & ~quarterly[:, None]),
        member=layout.member,
        free=layout.mask,
        returns=returns,
        centre=centre,
        scale=scale,
        differenced=differenced,
        in_logs=in_logs,
        wild=wild,
        layout=layout,
        gap=_gaps(seen & ~quarterly),
        start=rough_estimates(y / np.linalg.norm(weights, axis=1), layout, try_pairs),
    )
    coords = {"series": returns.series, "component": ["global", "block", "idiosyncratic"], **layout.coords()}
    notes = _notes(differenced, layout) + _quarterly_notes(returns, weights, early)
    return Setup(data, coords, notes=notes + _start_notes(returns, data.start))


def needs(problem: Problem) -> Needs:
    returns = problem.data.returns
    return Needs(returns, changes=named(returns, ~problem.data.differenced), pegs=True, outlier_ranges=np.inf)


def returns_of(problem: Problem, panel: Panel) -> Panel:
    """The series that the fit read as prices are differenced, whatever the later dates look like."""
    panel = fitted_series(problem, panel)
    values, logged = panel.values, transformed_by(panel, ("log",))
    for j in np.flatnonzero(problem.data.differenced).tolist():
        values[:, [j]] = STEPS["diff" if logged[j] else "logdiff"](panel.take(columns=[j]))
    return panel.with_values(values)


def _long_enough(panel: Panel, options: Options) -> Panel:
    counts = np.isfinite(panel.values).sum(0)
    kept = counts >= options["min_dates"]
    if not kept.any():
        raise InputError(
            f"No series has min_dates={options['min_dates']} values. The longest has {counts.max()}."
        )
    if not kept.all():
        names = listing(np.array(panel.series)[~kept])
        message = f"Series with under {options['min_dates']} values are left out: {names}."
        warnings.warn(message, DataWarning, stacklevel=2)
    panel = panel.take(columns=list(np.flatnonzero(kept)))
    _refuse_short(panel)
    return panel


def _refuse_short(panel: Panel) -> None:
    short = np.array(panel.series)[(~np.isnan(panel.values)).sum(0) < FEWEST_RETURNS]
    if len(short):
        raise InputError(
            f"Too few values: {listing(short)} {'has' if len(short) == 1 else 'have'} under {FEWEST_RETURNS} "
            f"returns from {panel.dates[0]} to {panel.dates[-1]}. A return needs two prices in a row. "
            f"Widen --start and --end, or leave short series out with --set min_dates={SHORT}."
        )


def _check_lengths(returns: Panel) -> None:
    _refuse_short(returns)
    counts = np.isfinite(returns.values).sum(0)
    short = np.flatnonzero(counts < min(SHORT, len(returns.dates) / 2))
    if len(short):
        names = listing(f"{returns.series[i]} ({counts[i]})" for i in short)
        message = (
            f"Series with few returns have rough loadings: {names}. The option min_dates leaves them out."
        )
        warnings.warn(message, DataWarning, stacklevel=2)


def _warn_of_wild(returns: Panel, cells: np.ndarray, action: str) -> None:
    """Outliers of the pandemic that are kept have a warning of their own."""
    in_pandemic = pandemic_cells(returns, deviations(returns))
    if action == "keep":
        cells = cells & ~in_pandemic
        advice = "They are kept; --set wild=missing leaves them out"
    elif in_pandemic.any():
        advice = "They are left out, but the pandemic's smaller swings stay unless you pass --end 2019"
    else:
        advice = "They are left out"
    if cells.any():
        worst = wild_table(returns, cells).drop_duplicates("series").values
        found = listing((f"{series} at {date} ({value:+.3g})" for series, date, value in worst), 30)
        warnings.warn(
            f"Wild returns, over {OUTLIER_RANGES} interquartile ranges from the median or beyond one log "
            f"point: {cells.sum()} in all. The largest of each series: {found}. Look for splits and typing "
            f"errors. {advice}. The table wild_returns lists them.",
            DataWarning,
            stacklevel=2,
        )


def _gaps(seen: np.ndarray) -> np.ndarray:
    dates = np.arange(len(seen))[:, None]
    latest = np.maximum.accumulate(np.where(seen, dates, -1))
    previous = np.vstack([np.full(seen.shape[1], -1), latest[:-1]])
    return np.where(seen & (previous >= 0), dates - previous, 0)


def _notes(differenced: np.ndarray, layout: Layout) -> list[str]:
    if differenced.all():
        reading = "The data are read as prices, and fitted in log differences."
    elif differenced.any():
        reading = f"{differenced.sum()} series are read as prices and log-differenced; the rest as returns."
    else:
        reading = "The data are read as returns, and not differenced."
    counts = zip(layout.blocks, layout.member.sum((0, 1)), strict=True)
    sizes = listing((f"{block} ({count:.0f})" for block, count in counts), 30)
    blocks = (
        f"Blocks: {sizes}." if sizes else "There are no block factors. Name blocks with --set blocks=FILE."
    )
    if several := [
        label for label, own in zip(layout.block_of, layout.memberships, strict=True) if len(own) > 1
    ]:
        blocks += f" {len(several)} series are in several blocks: {listing(dict.fromkeys(several))}."
    return [f"{reading} Each series of returns is standardised.", blocks]


def _start_notes(returns: Panel, start: Start) -> list[str]:
    return [
        f"The factor of {block} starts from {returns.series[a]} and {returns.series[b]}, which move almost "
        "as one: that fits better than the block's principal component. For a broader factor, leave one out."
        for block, (a, b) in start.pairs.items()
    ]


def _quarterly_notes(returns: Panel, weights: np.ndarray, early: np.ndarray) -> list[str]:
    if not (quarterly := named(returns, quarters.is_quarterly(weights))):
        return []
    note = (
        f"Quarterly series: {listing(quarterly)}. Their parameters and shares are those of monthly changes."
    )
    if early.any():
        cells = listing(f"{returns.series[i]} at {returns.dates[t]}" for t, i in np.argwhere(early))
        note += f" Values that depend on months before the sample are left out: {cells}."
    return [note]


def read_market(given: Any) -> dict[str, Any] | None:
    """Daily prices of one or more market indices, as plain data that can be stored with the run."""
    if given is None or (isinstance(given, dict) and set(given) == {"days", "prices"}):
        return given
    panel = as_panel(given)
    if panel.frequency != "daily":
        raise InputError(f"Option market takes daily prices, and these are {panel.frequency}.")
    require_prices(panel, "Option market")
    STEPS["log"](panel)  # refuses prices that are not positive
    columns = [[x if np.isfinite(x) else None for x in column] for column in panel.values.T.tolist()]
    days = panel.ordinals.tolist()
    return {"days": days, "prices": dict(zip(panel.series, columns, strict=True))}


def market_prices(stored: dict[str, Any]) -> Panel:
    values = np.array(list(stored["prices"].values()), dtype=float).T
    return Panel(values, stored["days"], "daily", [("", name) for name in stored["prices"]])


def _check_market(market: Panel, panel: Panel) -> None:
    if panel.frequency not in periods.MONTHS_IN:
        raise InputError(f"Option market needs monthly, quarterly or annual data, not {panel.frequency}.")
    first, last = market.times[[0, -1]]
    if ((panel.times > first) & (panel.times < last)).sum() <= FEWEST_SHARED:
        raise InputError(
            f"Option market runs from {first} to {last}, and needs to share over {FEWEST_SHARED} dates "
            f"with the data, {panel.dates[0]} to {panel.dates[-1]}."
        )


def _check_break(date: str, panel: Panel) -> None:
    if not FEWEST_SHARED < panel.position(date) <= len(panel.dates) - FEWEST_SHARED:
        raise InputError(
            f"Option break_date={date} needs {FEWEST_SHARED} returns on each side. Move it inwards."
        )


def volatilities(problem: Problem) -> tuple[Volatility | None, Volatility | None]:
    """The stochastic volatility of the factors and of the series, where there is any."""
    priors, chosen = problem.priors, problem.options["volatility"]
    factors = Volatility(
        "factor_", None, priors["factor_phi"], priors["factor_sigma"], nu=nu_prior(problem, "factor_")
    )
    series = Volatility(
        "series_",
        priors["series_mu"],
        priors["series_phi"],
        priors["series_sigma"],
        nu=nu_prior(problem, "series_"),
    )
    return (
        factors if chosen in ("factors", "both") else None,
        series if chosen in ("series", "both") else None,
    )


def varying(problem: Problem) -> list[str]:
    """The prefixes of the shocks whose variances differ by date, through volatility or through tau."""
    both = zip(("factor_", "series_"), volatilities(problem), strict=True)
    return [prefix for prefix, block in both if block or has_tails(problem.options)]


_DIMS = {
    "factor_changes": ("date", "factor"),
    "loadings": ("series", "level"),
    "factor_ar": ("factor", "regressor"),
    **dict.fromkeys(("rho", "sigma", "series_mu", "series_phi", "series_sigma", "series_nu"), ("series",)),
    **dict.fromkeys(("factor_phi", "factor_sigma", "factor_nu"), ("group",)),
    **dict.fromkeys(("series_log_vol", "series_log_tau"), ("date", "series")),
    **dict.fromkeys(("factor_log_vol", "factor_log_tau"), ("date", "group")),
}
_SAMPLING: Sampling = {
    "gibbs": {"draws": 500, "warmup": 100, "thin": 5},
    "nuts": {"draws": 1000, "warmup": 400},
    "em": {"draws": 1000},
}
_EXAMPLE = Example(lambda: example("currencies"))
_READERS = {"blocks": read_blocks, "market": read_market}
_AUXILIARY = ("global_F", "block_F", "global_Phi", "block_Phi", "y_missing", "loadings_global")


def _unused_priors(problem: Problem) -> dict[str, str]:
    factors, series = volatilities(problem)
    unused = ["sigma"] if series else ["series_mu", "series_phi", "series_sigma"]
    unused += [] if factors else ["factor_phi", "factor_sigma"]
    reason = f"volatility={problem.options['volatility']}"
    return dict.fromkeys(unused, reason) | unused_nu(problem, "series_", "factor_")


PREPARATION = Preparation(
    prepare,
    _DIMS,
    _SAMPLING,
    _EXAMPLE,
    _READERS,
    _AUXILIARY,
    unused_priors=_unused_priors,
    without_priors=("em",),
    needs=needs,
)
