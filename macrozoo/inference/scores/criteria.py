"""PSIS-LOO, WAIC and DIC as expected log predictive densities (elpd), and ranks that respect their errors."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from macrozoo.inference import arviz

CRITERIA = ("loo", "waic", "dic")
MARGIN = 2.0  # errors that a difference must exceed


@dataclass(frozen=True)
class Criterion:
    elpd: np.ndarray  # (date,)
    parameters: float  # their effective number
    mc_error: float  # of the total, from the finite number of draws


def criteria(log_likelihood: np.ndarray, at_centre: np.ndarray) -> tuple[dict[str, Criterion], np.ndarray]:
    """The criteria and each date's Pareto k, from densities (date, chain, draw) and (date,).

    A Monte Carlo error is that of the mean of each draw's first-order influence on the total.
    """
    flat = log_likelihood.reshape(len(log_likelihood), -1)
    count, mean = flat.shape[1], flat.mean(1)
    log_weights, pareto_k = arviz.leave_one_out(log_likelihood)
    fitted, loo = logsumexp(flat, axis=1) - np.log(count), logsumexp(flat + log_weights, axis=1)
    squares, penalty = (flat - mean[:, None]) ** 2, at_centre - mean

    def criterion(elpd: np.ndarray, parameters: np.ndarray, influence: np.ndarray) -> Criterion:
        error = arviz.mean_error(influence.sum(0).reshape(log_likelihood.shape[1:]))
        return Criterion(elpd, float(parameters.sum()), np.nan if np.isnan(elpd).any() else error)

    variance = flat.var(1, ddof=1)
    found = {
        "loo": criterion(
            loo, fitted - loo, count * (np.exp(flat + log_weights - loo[:, None]) - np.exp(log_weights))
        ),
        "waic": criterion(fitted - variance, variance, np.exp(flat - fitted[:, None]) - squares),
        # A centre that fits worse than the typical draw lies between modes, and would earn a bonus.
        "dic": criterion(mean - penalty if penalty.sum() > 0 else mean * np.nan, 2 * penalty, 2 * flat),
    }
    return found, pareto_k


def largest_reliable_k(draws: int) -> float:
    return min(1 - 1 / np.log10(draws), 0.7)


def ranking(found: Mapping[str, Criterion], filter_errors: Mapping[str, float]) -> pd.DataFrame:
    """A row per run, the best first. A run ranks below another only by more than MARGIN numerical errors."""
    elpd = pd.DataFrame({name: criterion.elpd for name, criterion in found.items()})
    total, root = elpd.sum(skipna=False).rename_axis("run"), len(elpd) ** 0.5
    gaps = elpd.sub(elpd[total.fillna(-np.inf).idxmax()], axis=0)
    table = pd.DataFrame(
        {
            "elpd": total,
            "se": root * elpd.std(ddof=0),
            "deviance": -2 * total,
            "parameters": {name: criterion.parameters for name, criterion in found.items()},
            "difference": gaps.sum(skipna=False),
            "difference_se": root * gaps.std(ddof=0),
            "mc_error": {name: criterion.mc_error for name, criterion in found.items()},
            "filter_error": filter_errors,
        },
        total.index,
    )
    error, values = numerical_error(table).to_numpy(), total.to_numpy()
    beaten = values - values[:, None] > MARGIN * np.hypot(error, error[:, None])
    table.insert(0, "rank", pd.Series(1 + beaten.sum(1), total.index, "Int64").mask(total.isna()))
    return table.sort_values("elpd", ascending=False, kind="stable")


def numerical_error(table: pd.DataFrame) -> pd.Series:
    return (table["mc_error"] ** 2 + table["filter_error"] ** 2) ** 0.5
