"""The block factor model in statsmodels."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from macrozoo import Panel
from macrozoo.models.spec import Problem
from macrozoo.zoo.block_dfm import em
from macrozoo.zoo.block_dfm.quarters import is_quarterly, too_early


def peer_model(problem: Problem, y: np.ndarray | None = None) -> Any:
    """For the problem's standardised returns, or for others (date, series) that start at the same date."""
    from statsmodels.tsa.statespace.dynamic_factor_mq import DynamicFactorMQ

    layout, names, y = problem.data.layout, np.array(problem.coords["factor"]), problem.y if y is None else y
    first = problem.panel.frame.index[0]
    frame = pd.DataFrame(y, pd.period_range(first, periods=len(y)), problem.coords["series"])
    factors = {series: names[row].tolist() for series, row in zip(frame, layout.allowed, strict=True)}
    quarterly = is_quarterly(problem.data.month_weights)
    return DynamicFactorMQ(
        frame.iloc[:, np.argsort(quarterly, kind="stable")],
        k_endog_monthly=int((~quarterly).sum()),
        factors=factors,
        factor_orders=layout.lags,
        idiosyncratic_ar1=True,
        standardize=False,
    )


def peer_parameters(problem: Problem, at: em.Parameters) -> list[float]:
    """Ours in statsmodels' order, for one factor a group and no stocks. Its flows weight 1, 2, 3, 2, 1."""
    names, given = problem.coords["factor"], {}
    loadings, units = problem.data.layout.full_loadings(at.loadings), problem.data.month_weights[:, 0]
    for i, series in enumerate(problem.coords["series"]):
        given |= {f"loading.{name}->{series}": units[i] * loadings[i, j] for j, name in enumerate(names)}
        given |= dict.fromkeys((f"L1.eps_M.{series}", f"L1.eps_Q.{series}"), at.rho[i])
        given[f"sigma2.{series}"] = (units[i] * at.sigma[i]) ** 2
    for name, row in zip(names, at.factor_ar, strict=True):
        given |= {f"L{lag + 1}.{name}->{name}": value for lag, value in enumerate(row)}
    return [1.0 if "cov.chol" in name else given[name] for name in peer_model(problem).param_names]


def peer_log_likelihood(problem: Problem, at: em.Parameters) -> float:
    return float(peer_model(problem).loglike(peer_parameters(problem, at)))


class PeerNews(NamedTuple):
    nowcasts: np.ndarray  # before and after
    revisions: float
    releases: pd.DataFrame  # by series, then date


def peer_news(problem: Problem, new: Panel, target: str, month: str) -> PeerNews:
    """statsmodels' news at our estimate, in the data's units. `new` has returns from the first date."""
    data, names = problem.data, list(problem.coords["series"])
    y = (new.values - data.centre) / data.scale
    y[too_early(len(y), data.month_weights)] = np.nan
    earlier = np.pad(problem.y, ((0, len(y) - len(problem.y)), (0, 0)), constant_values=np.nan)
    parameters = peer_parameters(problem, em.maximum(problem).parameters)
    old, updated = (peer_model(problem, values).smooth(parameters) for values in (earlier, y))
    news = updated.news(old, impact_date=month, impacted_variable=target, comparison_type="previous")

    centre, scale = pd.Series(data.centre, names), pd.Series(data.scale, names)
    rows = news.details_by_update.reset_index().sort_values(["updated variable", "update date"])
    released = rows["updated variable"]
    releases = {
        "expected": centre[released].values + scale[released].values * rows["forecast (prev)"],
        "weight": rows["weight"] * scale[target] / scale[released].values,
        "contribution": rows["impact"] * scale[target],
    }
    impacts = news.impacts.iloc[0]
    nowcasts = centre[target] + scale[target] * impacts[["estimate (prev)", "estimate (new)"]].values
    return PeerNews(nowcasts, scale[target] * impacts["impact of revisions"], pd.DataFrame(releases))
