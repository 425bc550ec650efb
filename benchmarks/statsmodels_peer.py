"""The block factor model in statsmodels."""

from typing import Any

import numpy as np
import pandas as pd

from macrozoo.models.spec import Problem
from macrozoo.zoo.block_dfm import em
from macrozoo.zoo.block_dfm.quarters import is_quarterly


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
    """Ours in statsmodels' order, for one factor in each group and no stocks. Its flows weight 1, 2, 3, 2, 1."""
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
