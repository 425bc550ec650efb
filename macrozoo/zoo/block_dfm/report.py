"""Report of the block factor model."""

import math
import warnings
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from macrozoo.analysis.posterior import Posterior, quantiles
from macrozoo.errors import DataWarning, InputError
from macrozoo.report import figures
from macrozoo.report.common import Report, band_table, centre, path_figure
from macrozoo.report.outliers import outliers
from macrozoo.report.risk import beta_figure, split_figure
from macrozoo.zoo.block_dfm import outputs as analysis

TITLE = "Global and block factors"
_UNIT = "standard deviations of a shock"
_DEPENDENT = 0.3  # a correlation between blocks' factors that the finding warns of, if it is also significant
_MOST_BARS = 40


def finding(posterior: Posterior) -> str:
    dates, path = posterior.problem.panel.dates, posterior.mean("global_factor").values
    shares = posterior.mean("variance_share").values.mean(0)
    fall = np.maximum.accumulate(path) - path
    subject = (
        "global factor explains"
        if posterior.problem.options["global_factors"] == 1
        else "global factors explain"
    )
    text = f"The {subject} {shares[0]:.0%} of the variance of the average series' returns"
    text += f", and its block another {shares[1]:.0%}." if shares[1] else "."
    peak, trough = dates[path[: fall.argmax() + 1].argmax()], dates[fall.argmax()]
    return f"{text} The global factor's deepest fall ran from {peak} to {trough}.{_dependence(posterior)}"


def _dependence(posterior: Posterior) -> str:
    if "fitted_changes" in posterior.draws:
        return (
            " It is the principal component of all the fitted factors, so that it holds what the blocks "
            "share (rotation=principal)."
        )
    table, skip = factor_correlations(posterior), posterior.problem.options["global_factors"]
    group = posterior.problem.data.layout.group_of[skip:]
    pairs = np.abs(table.values[skip:-1, skip:-1]) * (group[:, None] != group)
    if not pairs.size or pairs.max() < max(_DEPENDENT, 4 / len(posterior.problem.panel.dates) ** 0.5):
        return ""
    a, b = skip + np.array(np.unravel_index(pairs.argmax(), pairs.shape))
    return (
        f" Caution: the factors of {table.index[a]} and {table.index[b]} correlate at "
        f"{table.values[a, b]:.2f}, though the model takes them as independent, so they hold part of what "
        f"is global. Compare with --set rotation=principal, and with --set global_factors={skip + 1}."
    )


def global_factor(posterior: Posterior, others: Any = None) -> Figure:
    """The global factor.

    Its changes, cumulated, so that it rises with prices. It has no trend, as returns are demeaned, and
    its mean is set to zero. Under EM the bands take the estimated parameters as known.
    """
    return path_figure(posterior, "global_factor", _UNIT, others)


def block_factors(posterior: Posterior) -> Figure | None:
    """Block factors.

    What the series of each block share beyond the global factor, cumulated in the same way, over the
    dates that the block covers.
    """
    if "block_factor" not in posterior.draws:
        return None
    bands = posterior.bands("block_factor")
    figure, panels = figures.grid(list(bands["block"].values))
    times, covered = posterior.problem.panel.times, analysis.coverage(posterior.problem)[:, 1:]
    for axes, own, rows in zip(panels, np.moveaxis(bands.values, 2, 0), covered.T, strict=True):
        figures.fan(axes, times[rows], own[:, rows], centre=centre(posterior))
        axes.set_xlim(times[0], times[-1])
    return figures.finish(figure, y=_UNIT)


def shares(posterior: Posterior) -> Figure:
    """What moves returns.

    Shares of the variance of returns: by series, or as each block's average where there are many series.
    """
    table = analysis.variance_shares(posterior).drop(columns="member_of")
    if len(table) > _MOST_BARS:
        table = block_shares(posterior).drop(columns="series")
    figure, (axes,) = figures.rows([""], list(table.index), 0.2)
    figures.bars(axes, 100 * table, (*figures.COLOURS[:2], figures.REST))
    return figures.finish(figure)


def block_shares(posterior: Posterior) -> pd.DataFrame:
    """Variance shares by block.

    The averages over each block's series, as fractions of one.
    """
    table = analysis.variance_shares(posterior)
    blocks = table.pop("member_of").replace("", "no block")
    parts = [*(table.groupby(blocks, sort=False) if blocks.nunique() > 1 else ()), ("all series", table)]
    rows = [{"series": len(part), **part.mean()} for _, part in parts]
    return pd.DataFrame(rows, pd.Index([name for name, _ in parts], name="block_name"))


def factor_volatility(posterior: Posterior) -> Figure | None:
    """Volatility of the factors.

    The standard deviation of each factor's shocks, relative to their size over the whole sample. These
    are the fitted factors, before any rotation.
    """
    if "factor_log_vol" not in posterior.draws:
        return None
    variance = math.e ** posterior.draws["factor_log_vol"]
    bands = quantiles((variance / variance.mean("date")) ** 0.5)
    return figures.fans(
        posterior.problem.panel.times, bands, list(bands["group"].values), "typical level = 1"
    )


def risk_aversion(posterior: Posterior, market: object = None, variance: object = None) -> Figure | None:
    """Volatility and risk aversion.

    The global factor is regressed on the market's realized variance. Risk aversion is minus the residual.
    """
    if market is None and variance is None and posterior.problem.options["market"] is None:
        return None
    split = analysis.risk_aversion(posterior, market, variance)
    return split_figure(posterior.problem.panel.times, split, "s.d. of a shock", centre(posterior))


def risk_aversion_path(posterior: Posterior) -> pd.DataFrame | None:
    """Risk aversion by date.

    Quantiles, beside the realized variance of log returns.
    """
    if posterior.problem.options["market"] is None:
        return None
    split = analysis.risk_aversion(posterior)
    return band_table(split["risk_aversion"]).assign(variance=split["variance"].values).dropna()


def betas(posterior: Posterior, break_date: str | None = None) -> Figure | None:
    """Betas and returns.

    Each series' exposure to the global factor before the break, against its mean return before and after.
    The line has the median slope of all pairs, so a few wild series do not move it.
    """
    table, problem = beta_table(posterior, break_date), posterior.problem
    if table is None:
        return None
    date = analysis.break_of(posterior, break_date)
    return beta_figure(table, str(date), problem.data.layout.block_of, problem.data.in_logs.all())


def beta_table(posterior: Posterior, break_date: str | None = None) -> pd.DataFrame | None:
    """Betas by series.

    On the global factor, scaled to average one before the break. Returns are annualised.
    """
    try:
        return analysis.betas(posterior, break_date)
    except InputError:
        if break_date:
            raise
        return None


def factor_number(posterior: Posterior, most: int = 5) -> pd.DataFrame | None:
    """How many factors.

    The variance due to each eigenvalue in the time and the frequency domain; Bai and Ng's criteria, of which
    the smallest is best; and the p-value of Onatski's test of one factor fewer. Block factors count too.
    The last columns give the nearly complete part of the data that is used.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # the columns say it
        try:
            table = analysis.factor_number(posterior, most)
        except InputError:
            return None
    return table.assign(**{str(name): value for name, value in table.attrs.items()})


def factor_correlations(posterior: Posterior) -> pd.DataFrame:
    """Correlations of the factors' changes.

    Blocks that correlate positively hold part of what is global. Under rotation=principal they are
    departures from the world market, and tend to correlate negatively. The last row is the average of the
    standardised returns.
    """
    changes = pd.DataFrame(
        posterior.mean("factor_changes").values, columns=posterior.problem.coords["factor"]
    )
    average = pd.DataFrame(posterior.problem.data.y).mean(axis=1).rename("average return")
    return pd.concat([changes, average], axis=1).corr().rename_axis("factor")


def wild_returns(posterior: Posterior) -> pd.DataFrame | None:
    """Wild returns.

    Possible splits or typing errors. Returns computed from prices are in log points.
    """
    table = analysis.wild_returns(posterior)
    return table if len(table) else None


def variance_shares(posterior: Posterior) -> pd.DataFrame:
    """Variance shares by series.

    As fractions of one.
    """
    return analysis.variance_shares(posterior)


def global_factor_path(posterior: Posterior) -> pd.DataFrame:
    """The global factor by date.

    Quantiles. Under EM, the estimate stands in the median's place.
    """
    return band_table(posterior.bands("global_factor"))


def block_factor_paths(posterior: Posterior) -> pd.DataFrame | None:
    """Block factors by date."""
    return band_table(posterior.bands("block_factor")) if "block_factor" in posterior.draws else None


ITEMS = {
    item.__name__: item
    for item in (
        *(global_factor, block_factors, shares, factor_volatility, risk_aversion, betas, block_shares),
        *(factor_number, factor_correlations, wild_returns, outliers, variance_shares, beta_table),
        *(global_factor_path, block_factor_paths, risk_aversion_path),
    )
}
REPORT = Report(TITLE, finding, ITEMS)
