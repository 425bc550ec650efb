"""Do two sets of draws come from one posterior? Differences in Monte Carlo errors."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from macrozoo.inference import chain_statistics
from macrozoo.inference.diagnostics import blocks, names, varies

FALSE_ALARM = 0.01  # the chance, over all quantities together, of calling two right samplers different


def differences(first: xr.Dataset, second: xr.Dataset, reported: Sequence[str]) -> pd.DataFrame:
    """A row per quantity: the gaps in mean and in spread, and the larger gap over its limit.

    Spread is the mean absolute distance from the pooled median, whose Monte Carlo error is steadier
    than that of a standard deviation. The limits are Bonferroni's, from a t distribution, because
    each error is itself estimated from a limited effective sample.
    """
    index, rows = [], []
    with np.errstate(all="ignore"):
        for name in reported:
            index += names(first[name])
            rows += [
                _rows(a, b) for a, b in zip(blocks(first[name], 64), blocks(second[name], 64), strict=True)
            ]
    columns = ["mean_a", "mean_b", "z_mean", "df_mean", "spread_a", "spread_b", "z_spread", "df_spread"]
    values = np.concatenate(rows)
    moving = values[:, -1] > 0
    table = pd.DataFrame(values[:, :-1], index=pd.Index(index, name="name"), columns=columns)[moving]
    tail = FALSE_ALARM / (4 * max(len(table), 1))  # two statistics, two sides
    used = [
        table[f"z_{what}"].abs() / -special.stdtrit(table.pop(f"df_{what}"), tail)
        for what in ("mean", "spread")
    ]
    table["share_of_limit"] = np.maximum(*used).fillna(np.inf)
    return table


def _rows(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    pooled = np.hstack([a.reshape(len(a), -1), b.reshape(len(b), -1)])
    centre = np.median(pooled, axis=1)[:, None, None]
    columns = [*_gap(a, b), *_gap(np.abs(a - centre), np.abs(b - centre)), varies(pooled[:, None])]
    return np.stack(columns, axis=1)


def _gap(a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, ...]:
    """The two means, their difference in Monte Carlo errors, and its degrees of freedom."""
    mean_a, mean_b = a.mean((1, 2)), b.mean((1, 2))
    variance = (a.var((1, 2)) + b.var((1, 2))) / 2  # equal if the samplers agree, so pooled
    inverse_a, inverse_b = (1 / chain_statistics.ess_of_mean(x) for x in (a, b))
    freedom = (inverse_a + inverse_b) ** 2 / (3 * (inverse_a**3 + inverse_b**3))  # Welch, on ESS / 3
    return mean_a, mean_b, (mean_a - mean_b) / np.sqrt(variance * (inverse_a + inverse_b)), freedom
