"""The experiments of section 4 of Mumtaz and Theodoridis (2017), on a solved two-country economy."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from macrozoo.data import Panel
from macrozoo.dsge.calibration import COUNTRIES
from macrozoo.dsge.solution import Solution, require_count

SERIES = ("output", "inflation", "rate", "equity_return")
WINDOW = 40  # quarters in a rolling standard deviation
BLOCKS = 25  # of the jackknife
LEAST_PERIODS = 2 * BLOCKS * 4 * WINDOW  # so that each block of the kept half spans four windows

# The paper gives zeta_pi = 1.01. It gives no values for the other two, so they are our choice.
CALIBRATIONS: dict[str, dict[str, float]] = {
    "benchmark": {},
    "strong_home_bias": {"n": 0.1},
    "smaller_inflation_response": {"zeta_pi": 1.01},
    "lower_rigidity": {"xi": 0.5},
}
PAPER = pd.DataFrame(
    [[0.60, 0.28, 0.63, 0.80], [0.77, 0.36, 0.69, 0.94], [0.68, 0.35, 0.64, 0.86], [0.83, 0.46, 0.75, 0.77]],
    index=pd.Index(SERIES, name="variable"),
    columns=list(CALIBRATIONS),
)
OPENNESS = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7)

_GROWING = ("output", "consumption", "imports", "wage")
_BURN_IN = 1000  # quarters; the slowest root of the benchmark has a half-life of about 30


def simulate_panel(solution: Solution, periods: int = 200, seed: int = 0, start: str = "1970Q1") -> Panel:
    """Quarterly data from a solved `two_country` economy: eight series a country, in percent a quarter.

    Args:
        solution: From `solve(two_country())`.
        periods: The number of quarters, after a burn-in.
        seed: It determines the shocks.
        start: The first quarter's date.
    """
    require_count("periods", periods, 1)
    path = 100 * solution.simulate(solution.draw_shocks(_BURN_IN + periods, seed))
    series: dict[tuple[str, str], pd.Series] = {}
    for c in COUNTRIES:
        series |= {(c, f"{x}_growth"): path[f"{c}.{x}"].diff() + path[f"{c}.growth"] for x in _GROWING}
        series[c, "labour_growth"] = path[f"{c}.labour"].diff()
        series |= {(c, x): path[f"{c}.{x}"] for x in SERIES[1:]}
    countries, variables = zip(*series, strict=True)
    return Panel.from_arrays(np.column_stack(list(series.values()))[_BURN_IN:], countries, variables, start)


def with_changes(settings: Mapping[str, float], changes: Mapping[str, float]) -> dict[str, float]:
    """`settings`, with `changes` replacing the values of both countries."""
    return {key: x for key, x in settings.items() if key.rpartition(".")[2] not in changes} | dict(changes)


def columns(series: Sequence[str] = SERIES) -> list[str]:
    return [f"{country}.{name}" for name in series for country in COUNTRIES]


def long_run(solution: Solution, periods: int, seed: int) -> pd.DataFrame:
    """The second half of a simulation with all shocks, as in the paper's footnote 13."""
    return solution.simulate(solution.draw_shocks(periods, seed)).iloc[periods // 2 :]


def rolling_volatility(path: pd.DataFrame, series: Sequence[str] = SERIES) -> pd.DataFrame:
    """Each country's standard deviation of each series over the last WINDOW quarters, times 100."""
    return 100 * path[columns(series)].rolling(WINDOW).std().iloc[WINDOW - 1 :]


def correlations(volatility: pd.DataFrame, series: Sequence[str] = SERIES) -> pd.DataFrame:
    """(1 + BLOCKS, series): the correlation across countries, in full and then without each block of time.

    Pass it, or the difference of two that share their shocks, to `with_error`.
    """
    home, foreign = (volatility[[f"{c}.{name}" for name in series]].to_numpy() for c in COUNTRIES)
    home, foreign = home - home.mean(axis=0), foreign - foreign.mean(axis=0)
    terms = np.stack([np.ones_like(home), home, foreign, home**2, foreign**2, home * foreign], axis=1)
    blocks = np.array([np.zeros(terms.shape[1:]), *(b.sum(axis=0) for b in np.array_split(terms, BLOCKS))])
    count, h, f, hh, ff, hf = (blocks.sum(axis=0) - blocks).swapaxes(0, 1)
    moves = (hh > 1e-18 * count) & (ff > 1e-18 * count)  # otherwise the volatility is rounding error
    scale = np.where(moves, (hh - h**2 / count) * (ff - f**2 / count), np.nan)
    return pd.DataFrame((hf - h * f / count) / np.sqrt(scale), columns=pd.Index(series, name="variable"))


def with_error(replicates: pd.DataFrame) -> pd.DataFrame:
    """The estimate and its simulation error `se` by the block jackknife, a row for each series."""
    return pd.DataFrame(
        {"estimate": replicates.iloc[0], "se": np.sqrt((BLOCKS - 1) * replicates[1:].var(ddof=0))}
    )


def spread_by_order(paths: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """100 times the standard deviation of what each order adds to a series, averaged over the countries.

    `paths` are those of orders 1, 2 and 3 under the same shocks.
    """
    parts = {"first": paths[0], "second": paths[1] - paths[0], "third": paths[2] - paths[1]}
    spread = [{order: 100 * part[columns([x])].std().mean() for order, part in parts.items()} for x in SERIES]
    return pd.DataFrame(spread, index=pd.Index(SERIES, name="variable"))


def under_one_shock(solution: Solution, shock: str, scale: float, periods: int, seed: int) -> pd.DataFrame:
    """The path, less the stochastic steady state, when only `shock` strikes.

    Agents still expect every shock at its usual size: `scale` multiplies only the draws.
    """
    path = solution.simulate(scale * solution.draw_shocks(periods, seed)[[shock]])
    return (path - solution.stochastic_steady_state())[columns()]


def responses(solution: Solution, shock: str, size: float, horizon: int = 20) -> pd.DataFrame:
    """Responses in percent by (measure, horizon): the level, its first-order part, and both forms of (13)."""
    measures = {
        "level": 100 * solution.response(shock, size, horizon),
        "first_order": 100 * solution.truncated(1).response(shock, size, horizon),
        "volatility": solution.volatility_response(shock, size, horizon),
        "volatility_truncated": solution.volatility_response(shock, size, horizon, form="truncated"),
    }
    return pd.concat(measures, names=["measure"])[columns()]
