"""How many factors the VAR's errors get, and the correlations that so many leave out."""

from typing import Any

import numpy as np
import pandas as pd

from macrozoo.analysis.posterior import Posterior
from macrozoo.errors import InputError
from macrozoo.inference.volatility import rough_log_variance
from macrozoo.zoo.var import structure
from macrozoo.zoo.var.form import reduced_form

AUTO = "auto"
_DRAWS = 20


def read_count(given: Any) -> int | str:
    text = str(given).strip()
    if text != AUTO and not (text.isdecimal() and int(text) > 0):
        raise InputError(f"Option factors must be {AUTO} or a whole number of at least 1, not {given!r}.")
    return text if text == AUTO else int(text)


def suggested(shocks: np.ndarray) -> int:
    """The eigenvalues of the shocks' correlations that independent ones would not reach, and at least one.

    That limit is Marchenko and Pastur's. The shocks (date, series), NaN where missing, are first divided by
    their rough volatilities, so that no crisis decides alone.
    """
    even = np.nan_to_num(shocks * np.exp(-rough_log_variance(shocks) / 2))
    dates, series = even.shape
    eigenvalues = np.linalg.eigvalsh(np.corrcoef(even.T))
    return max(int((eigenvalues > (1 + np.sqrt(series / dates)) ** 2).sum()), 1)


def correlations(posterior: Posterior) -> pd.DataFrame:
    """For each pair of series, the mean correlation of their errors, `found` in the data and `fitted`.

    Each error is in its own standard deviations at its date. The largest gaps come first.
    """
    problem, draws = posterior.problem, reduced_form(posterior)
    later, names = slice(problem.options["lags"], None), np.array(problem.data.sample.series)
    found, fitted = [], []
    for index in np.linspace(0, len(draws["intercept"]) - 1, _DRAWS).astype(int):
        draw = structure.taken(draws, np.array([index]))
        covariances = problem.data.errors.covariances(draw, later)[0]
        sd = np.sqrt(np.einsum("tii->ti", covariances))
        found.append(np.corrcoef((structure.residuals(problem, draw)[0] / sd).T))
        fitted.append((covariances / sd[:, :, None] / sd[:, None, :]).mean(0))
    pairs = np.triu_indices(len(names), 1)
    table = pd.DataFrame(
        {"found": np.mean(found, axis=0)[pairs], "fitted": np.mean(fitted, axis=0)[pairs]},
        pd.MultiIndex.from_arrays([names[side] for side in pairs], names=["series", "other"]),
    )
    return table.iloc[np.argsort(-abs(table["found"] - table["fitted"]).to_numpy())]
