"""How strongly the series of a panel move together, and how persistent they are.

The functions take a Panel, a DataFrame, a path or an array (date, series). Where the series have
countries, each variable is a cross-section of its own; otherwise all series form one.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from macrozoo.analysis.newey_west import variance_of_sum
from macrozoo.data import Panel, as_panel
from macrozoo.data.checks import constant_series, empty_series, unusable
from macrozoo.errors import InputError

__all__ = ["dependence", "pairwise_correlations", "persistence"]

FEWEST_SHARED = 4  # dates that a pair needs for its correlation to count
FEWEST_COMPLETE = 12  # dates without a gap that the exponent and the components need
_COMPONENTS = 3  # whose shares are listed
_FILTERED = 4  # components taken out before the exponent's bias is estimated
_SELECTION_SIZE = 0.1  # of the Holm tests that find the series with a loading
_DICKEY_FULLER_5 = (-40.040, -4.234, -2.8903, -2.86154)  # MacKinnon's polynomial in 1 / T, with a constant


def dependence(data: Any, level: float = 0.9) -> pd.DataFrame:
    """A row of statistics per cross-section.

    `correlation` is the mean over pairs, each on the dates it shares; `cd` is Pesaran's statistic,
    standard normal under weak dependence. `exponent` is that of Bailey, Kapetanios and Pesaran,
    with an interval at `level`; it is identified only above 1/2, where `cd` is large and positive.
    The exponent and the shares `pc1` to `pc3` use the `complete_dates` without a gap.

    Args:
        data: A Panel, a DataFrame, a path, or an array (date, series).
        level: The coverage of the exponent's interval, between 0 and 1.
    """
    if not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, not {level}.")
    rows = {name: _statistics(frame, level) for name, frame in _cross_sections(data).items()}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("variable")


def pairwise_correlations(data: Any) -> pd.DataFrame:
    """Each country's mean correlation with the others, with a column per cross-section.

    Args:
        data: A Panel, a DataFrame, a path, or an array (date, series).
    """
    columns = {
        name: frame.corr(min_periods=FEWEST_SHARED).mask(np.eye(frame.shape[1], dtype=bool)).mean()
        for name, frame in _cross_sections(data).items()
    }
    return pd.DataFrame(columns).rename_axis("country")


def persistence(data: Any, lags: int = 4) -> pd.DataFrame:
    """A row per series: moments, first autocorrelation, and the augmented Dickey-Fuller statistic.

    The test has a constant and `lags` lagged changes. It rejects a unit root at 5% where `adf` is
    below `adf_critical`.

    Args:
        data: A Panel, a DataFrame, a path, or an array (date, series).
        lags: The number of lagged changes in the test.
    """
    if not isinstance(lags, int | np.integer) or lags < 0:
        raise InputError(f"lags must be a whole number from 0 up, not {lags!r}.")
    panel = _panel(data)
    frame = pd.DataFrame(panel.values, columns=pd.Index(panel.series, name="series"))
    table = frame.agg(["mean", "std", "min", "max"]).T.rename(columns={"std": "sd"})
    table.insert(0, "dates", frame.count())
    table["autocorrelation"] = frame.corrwith(frame.shift())
    table[["adf", "adf_critical"]] = [_dickey_fuller(frame[name], lags) for name in frame]
    return table


def _panel(data: Any) -> Panel:
    if isinstance(data, np.ndarray):
        names = [str(j + 1) for j in range(data.shape[1] if data.ndim > 1 else 1)]
        data = Panel.from_arrays(data, [""] * len(names), names, start=None)
    panel = as_panel(data)
    if np.isinf(panel.values).any() or empty_series(panel) or constant_series(panel):
        raise InputError(unusable(panel)[0])
    return panel


def _cross_sections(data: Any) -> dict[str, pd.DataFrame]:
    panel = _panel(data)
    if len(panel.countries) > 1 and len(panel.variables) < len(panel.series):
        frame = panel.frame
        sections = {name: frame.xs(name, axis=1, level="variable") for name in panel.variables}
    else:
        sections = {"all": pd.DataFrame(panel.values, columns=panel.series)}
    for name, section in sections.items():
        if section.shape[1] < 2:
            raise InputError(
                f"Dependence needs two series or more, and {name!r} has one. "
                "Add countries, or select other variables."
            )
    return sections


def _statistics(frame: pd.DataFrame, level: float) -> dict[str, float]:
    complete = frame.dropna().to_numpy()
    shares, estimate, error = np.full(_COMPONENTS, np.nan), np.nan, np.nan
    if len(complete) >= FEWEST_COMPLETE and np.ptp(complete, axis=0).all():
        scaled = (complete - complete.mean(0)) / complete.std(0)
        components, roots, _ = np.linalg.svd(scaled, full_matrices=False)
        shares[: len(roots)] = roots[:_COMPONENTS] ** 2 / scaled.size
        estimate, error = _exponent(scaled, components[:, :_FILTERED])
    margin = special.ndtri((1 + level) / 2) * error
    return {
        "series": frame.shape[1],
        **_pair_statistics(frame),
        "exponent": estimate,
        "exponent_low": estimate - margin,
        "exponent_high": estimate + margin,
        **{f"pc{j + 1}": share for j, share in enumerate(shares)},
        "complete_dates": len(complete),
    }


def _pair_statistics(frame: pd.DataFrame) -> dict[str, float]:
    seen, pairs = frame.notna().to_numpy(float), np.triu_indices(frame.shape[1], 1)
    correlations = frame.corr(min_periods=FEWEST_SHARED).to_numpy()[pairs]
    defined = ~np.isnan(correlations)
    if not defined.any():
        raise InputError(f"No two series share {FEWEST_SHARED} dates. Use series that overlap.")
    r, shared = correlations[defined], (seen.T @ seen)[pairs][defined]
    cd = np.sqrt(shared) @ r / np.sqrt(len(r))
    return {
        "correlation": r.mean(),
        "absolute_correlation": np.abs(r).mean(),
        "cd": cd,
        "cd_p_value": 2 * special.ndtr(-abs(cd)),
        "lm": shared @ r**2,
        "scaled_lm": (shared @ r**2 - len(r)) / np.sqrt(2 * len(r)),
    }


def _exponent(scaled: np.ndarray, components: np.ndarray) -> tuple[float, float]:
    """The bias-adjusted exponent and its standard error, from standardised data (date, series).

    If N^alpha series load on a factor with mean loading mu, the average of all N has a variance of
    about mu^2 N^(2 alpha - 2), plus a term of order 1 / N from the errors.
    """
    dates, count = scaled.shape
    average = scaled.mean(1)
    variance = average.var()
    if variance < 1e-12:  # series that sum to zero
        return np.nan, np.nan
    factor = average / np.sqrt(variance)
    loadings = factor @ scaled / dates
    loaded = _significant(loadings, dates)
    squared_mean = scaled[:, loaded].mean(1).var() if loaded.any() else 1.0
    noise = (average - components @ (components.T @ average)).var()
    estimate = 1 + (np.log(variance / squared_mean) - noise / variance) / (2 * np.log(count))
    size = int(np.clip(round(count**estimate), 2, count))
    largest = loadings[np.argsort(-np.abs(loadings))[:size]]
    spread = _long_run_variance(factor**2) / dates + 4 * largest.var(ddof=1) / largest.mean() ** 2 / size
    return float(estimate), float(np.sqrt(spread) / (2 * np.log(count)))


def _significant(correlations: np.ndarray, dates: int) -> np.ndarray:
    """Which correlations differ from zero, by Holm's step-down tests."""
    order = np.argsort(-np.abs(correlations))
    r = np.abs(correlations[order])
    critical = -special.ndtri(_SELECTION_SIZE / (2 * np.arange(len(r), 0, -1)))
    chosen = np.empty(len(r), dtype=bool)
    chosen[order] = np.logical_and.accumulate(r**2 * (dates - 2) > critical**2 * (1 - r**2))
    return chosen


def _long_run_variance(series: np.ndarray) -> float:
    """By Newey and West's weights, over T^(1/3) lags."""
    return variance_of_sum(series, int(np.ceil(len(series) ** (1 / 3)))) / len(series)


def _dickey_fuller(series: pd.Series, lags: int) -> tuple[float, float]:
    """The statistic and its 5% critical value, on the dates that have all their lags."""
    change = series.diff()
    columns = [change, series.shift() - series.mean(), *(change.shift(k + 1) for k in range(lags))]
    table = pd.concat(columns, axis=1).dropna().to_numpy() / series.std()
    regressors = np.column_stack([table[:, 1:], np.ones(len(table))])
    freedom = len(table) - regressors.shape[1]
    if freedom < FEWEST_SHARED or np.linalg.matrix_rank(regressors) < regressors.shape[1]:
        return np.nan, np.nan
    inverse = np.linalg.pinv(regressors)
    slopes = inverse @ table[:, 0]
    variance = ((table[:, 0] - regressors @ slopes) ** 2).sum() / freedom
    statistic = slopes[0] / np.sqrt(variance * inverse[0] @ inverse[0])
    return float(statistic), float(np.polyval(_DICKEY_FULLER_5, 1 / len(table)))
