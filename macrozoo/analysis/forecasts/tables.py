"""A backtest's scores, summed and set against a baseline."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from macrozoo.analysis.newey_west import variance_of_sum
from macrozoo.data.text import listing
from macrozoo.errors import InputError, unknown

GROUPS = ("date", "country", "variable", "series")
# Each joint gain, its column among the scores, and the groupings that keep its values together.
_JOINT = {
    "country_gain": ("country_log_score", {"date", "country"}),
    "joint_gain": ("joint_log_score", {"date"}),
}
_FEWEST_ORIGINS = 8  # for a standard error


def against(scores: pd.DataFrame, baseline: str, by: str | Sequence[str] = ()) -> pd.DataFrame:
    """A row per variant, horizon and group. Log scores are sums; the other columns are averages.

    A positive `gain`, and a ratio below one, are better than the baseline. `gain` scores each value on its
    own, `country_gain` each country's values at a date together, and `joint_gain` all of a date's.
    Those two are blank where a saved origin has no joint scores.
    """
    groups = list(dict.fromkeys([by] if isinstance(by, str) else by))
    if strange := [name for name in groups if name not in GROUPS]:
        raise unknown("grouping", str(strange[0]), GROUPS)
    if baseline not in (names := scores["variant"].unique().tolist()):
        raise unknown("baseline", str(baseline), names)
    rows = scores.assign(
        square=(scores["actual"] - scores["mean"]) ** 2, inside=scores["pit"].between(0.16, 0.84)
    )
    same, keys = ["origin", "horizon", "series"], ["variant", "horizon", *groups]
    joint = {gain: column for gain, (column, whole) in _JOINT.items() if whole.issuperset(groups)}
    base = rows.loc[rows["variant"] == baseline, [*same, "log_score", "crps", "square", *joint.values()]]
    rows = rows.merge(base, "left", same, suffixes=("", "_base"))
    for gain, column in {"gain": "log_score", **joint}.items():
        rows[gain] = rows[column] - rows[f"{column}_base"]
    grouped = rows.groupby(keys, sort=False)
    means = grouped[["crps", "crps_base", "square", "square_base", "inside"]].mean()
    table = grouped[["log_score", "gain"]].sum()
    table.insert(0, "forecasts", grouped.size())
    if "date" not in groups:
        gains = rows.groupby([*keys, "origin"], sort=False)["gain"].sum().groupby(keys, sort=False)
        table["gain_se"] = pd.Series({key: standard_error(part.to_numpy(), key[1]) for key, part in gains})
    table["crps"], table["crps_ratio"] = means["crps"], means["crps"] / means["crps_base"]
    table["rmse"] = means["square"] ** 0.5
    table["rmse_ratio"] = (means["square"] / means["square_base"]) ** 0.5
    table["in_68_band"] = means["inside"]
    for gain in joint:
        table[gain] = grouped[gain].sum().where(grouped[gain].count() == table["forecasts"])
    order = pd.Index(names).get_indexer(table.index.get_level_values("variant"))
    return table.iloc[np.lexsort((table.index.get_level_values("horizon"), order))]


def of_date(scores: pd.DataFrame, date: object) -> pd.DataFrame:
    """The forecasts of one date, from every origin that reaches it."""
    chosen = scores[scores["date"] == str(date)]
    if chosen.empty:
        dates = listing(scores["date"].unique())
        raise InputError(f"The backtest has no forecast of {date}. Its dates are {dates}.")
    return chosen


def of_variants(scores: pd.DataFrame, variants: Sequence[str], baseline: str) -> pd.DataFrame:
    """The forecasts of some rivals of the baseline, and its own."""
    names = [variants] if isinstance(variants, str) else list(variants)
    rivals = [name for name in scores["variant"].unique() if name != baseline]
    for name in names or [""]:
        if name not in rivals:
            raise unknown("rival of the baseline:", str(name), rivals)
    return scores[scores["variant"].isin([*names, baseline])]


def standard_error(gains: np.ndarray, horizon: int) -> float:
    """Of the sum of gains (origin,), by Newey and West with as many lags as the horizon."""
    if len(gains) < max(_FEWEST_ORIGINS, 2 * horizon):
        return np.nan
    return variance_of_sum(gains, horizon) ** 0.5


def finding(table: pd.DataFrame, baseline: str) -> str:
    """The best rival of the baseline at the shortest horizon, in a sentence."""
    horizon = table.index.get_level_values("horizon").min()
    rivals = table.xs(horizon, level="horizon").drop(baseline)
    name = rivals["gain"].idxmax()
    row = rivals.loc[name]
    error = "" if np.isnan(row["gain_se"]) else f" (standard error {row['gain_se']:.1f})"
    lead = f"{name} has the highest log score, {row['gain']:.1f} above {baseline}"
    if row["gain"] <= 0:
        lead = f"{baseline} has the highest log score, {abs(row['gain']):.1f} above {name}"
    return f"At horizon {horizon}, {lead}{error}, summed over {row['forecasts']:,.0f} forecasts."
