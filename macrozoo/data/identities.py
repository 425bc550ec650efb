"""Series of one country that are nearly linear in a few others, as pay is in wages and employment."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from macrozoo.data.panel import Panel

IDENTITY_R_SQUARED = 0.95
_FEWEST_DATES = 40
_EXTREME = 7  # interquartile ranges. A change beyond it is left out, so that a shared outlier is no identity


@dataclass(frozen=True)
class Identity:
    country: str
    variables: tuple[str, ...]  # in the panel's order


def near_identities(
    panel: Panel, deviation: np.ndarray, pegs: Sequence[tuple[str, str]]
) -> tuple[list[Identity], list[str]]:
    """The identities, given the panel's `deviations`, and the variables whose removal ends them all.

    They are sought in the changes, where an identity holds too, and a shared trend in inflation does not.
    Of each pair in `pegs`, which has its own warning, the second series is passed over.
    """
    changes = np.diff(deviation, axis=0)
    changes[np.abs(changes) > _EXTREME] = np.nan
    labels = pd.MultiIndex.from_arrays([panel.country_of, panel.variable_of])
    frame = pd.DataFrame(changes, columns=labels)
    countries = [country for country, count in Counter(panel.country_of).items() if country and count > 2]
    if not countries or len(changes) < _FEWEST_DATES:
        return [], []
    frame = frame.loc[:, ~np.isin(panel.series, [second for _, second in pegs])]
    tables = {country: frame[country] for country in countries if country in frame}
    identities: list[Identity] = []
    surplus: list[str] = []
    while found := [each for country, table in tables.items() for each in _identities(country, table)]:
        counts = Counter(variable for identity in found for variable in identity.variables)
        commonest = max(reversed(panel.variables), key=counts.__getitem__)
        identities += [identity for identity in found if commonest in identity.variables]
        surplus.append(commonest)
        tables = {
            country: tables[country].drop(columns=commonest, errors="ignore")
            for country in dict.fromkeys(identity.country for identity in found)
        }
    return identities, surplus


def _identities(country: str, changes: pd.DataFrame) -> list[Identity]:
    """The smallest sets alone."""
    values, correlation = changes.to_numpy(), changes.corr(min_periods=_FEWEST_DATES).fillna(0).to_numpy()
    sets = set()
    for target in range(len(correlation)):
        holding = (each for each in _best_regressors(correlation, target) if _explains(values, target, each))
        if regressors := next(holding, None):
            sets.add(frozenset([target, *regressors]))
    smallest = sorted(sorted(each) for each in sets if not any(other < each for other in sets))
    return [Identity(country, tuple(changes.columns[each])) for each in smallest]


def _best_regressors(correlation: np.ndarray, target: int) -> list[list[int]]:
    """The best one, the best two, and those two with the best third."""
    others = np.delete(np.arange(len(correlation)), target)
    with_target, among = correlation[target, others], correlation[np.ix_(others, others)]
    if len(others) < 2:
        return [[other] for other in others.tolist()]
    one, two = with_target[:, None], with_target[None]
    explained = (one**2 + two**2 - 2 * one * two * among) / np.maximum(1 - among**2, 1e-6)
    np.fill_diagonal(explained, -1)
    pair = list(np.unravel_index(explained.argmax(), explained.shape))
    slopes = np.linalg.lstsq(among[np.ix_(pair, pair)], among[pair])[0]
    unexplained = 1 - (slopes * among[pair]).sum(0)
    gain = (with_target - with_target[pair] @ slopes) ** 2 / np.maximum(unexplained, 1e-6)
    chosen = [np.abs(with_target).argmax()], pair, [*pair, gain.argmax()]
    return [np.unique(others[each]).tolist() for each in chosen]


def _explains(values: np.ndarray, target: int, regressors: list[int]) -> bool:
    """By adjusted R squared, on the dates that all these series have."""
    rows = values[:, [target, *regressors]]
    rows = rows[np.isfinite(rows).all(1)]
    if len(rows) < _FEWEST_DATES:
        return False
    rows = rows - rows.mean(0)
    y, x = rows[:, 0], rows[:, 1:]
    residual = y - x @ np.linalg.lstsq(x, y)[0]
    return bool(residual.var(ddof=1 + len(regressors)) < (1 - IDENTITY_R_SQUARED) * y.var(ddof=1))
