"""The series that `sv` explains, and what is in its mean."""

from typing import NamedTuple

import numpy as np

from macrozoo.data import Panel
from macrozoo.data.checks import require_usable
from macrozoo.data.names import rank_by_name
from macrozoo.data.text import listing
from macrozoo.errors import InputError
from macrozoo.models.spec import Options

_EXACT = 1e-8  # a residual, relative to its series, below which nothing is left to explain


class Regression(NamedTuple):
    explained: Panel  # the one series, missing wherever a regressor is
    X: np.ndarray  # (date, regressor), zero where missing
    names: list[str]
    notes: list[str]


def regression(panel: Panel, options: Options) -> Regression:
    """An edited file need not have the options mean and regressors."""
    given = options.get("regressors")
    ranks = (
        rank_by_name("series in option regressors:", given, panel.series, panel.variable_of) if given else {}
    )
    columns = sorted(ranks, key=ranks.__getitem__)
    explained = _the_other(panel, columns)
    X, names = panel.values[:, columns], [panel.series[j] for j in columns]
    if columns:
        require_usable(panel.take(columns=columns))
    if options.get("mean"):
        X, names = np.c_[np.ones(len(X)), X], ["constant", *names]
    lost = np.isnan(X).any(1, keepdims=True) & ~np.isnan(explained.values)
    notes = [f"Dates that are left out since a regressor is missing: {lost.sum()}."] if lost.any() else []
    explained = explained.with_values(np.where(lost, np.nan, explained.values))
    return Regression(explained, np.nan_to_num(X), names, notes)


def _the_other(panel: Panel, regressors: list[int]) -> Panel:
    others = [j for j in range(len(panel.series)) if j not in regressors]
    if not others:
        raise InputError("Option regressors names every series of the data, and leaves none to explain.")
    if len(others) > 1:
        raise InputError(
            f"This model takes one series, and the data have {len(others)}"
            f"{' beside those in option regressors' * bool(regressors)} "
            f"({listing((panel.series[j] for j in others), 6)}). Pick one with --countries and --variables."
        )
    return panel.take(columns=others)


def least_squares(y: np.ndarray, X: np.ndarray, names: list[str]) -> np.ndarray:
    """Refuses regressors that repeat one another, or the series."""
    if not names:
        return np.zeros(0)
    X, y = X[~np.isnan(y)], y[~np.isnan(y)]
    size = np.maximum(np.linalg.norm(X, axis=0), 1e-300)
    beta, _, rank, _ = np.linalg.lstsq(X / size, y, rcond=_EXACT)
    if rank < len(names):
        raise InputError(f"Option regressors: {listing(names)} are collinear. Leave one of them out.")
    if np.linalg.norm(y - X / size @ beta) < _EXACT * np.linalg.norm(y):
        raise InputError(f"Option regressors: the series is an exact function of {listing(names)}.")
    return beta / size
