"""The block factor model in statsmodels."""

from typing import Any

import numpy as np
import pandas as pd

from macrozoo.models.spec import Problem
from macrozoo.zoo.block_dfm import em


def peer_model(problem: Problem) -> Any:
    from statsmodels.tsa.statespace.dynamic_factor_mq import DynamicFactorMQ

    layout, returns, names = (
        problem.data.layout,
        problem.data.returns,
        np.array(problem.coords["factor"]),
    )
    frame = pd.DataFrame(returns.values, returns.frame.index, returns.series)
    factors = {series: names[row].tolist() for series, row in zip(frame, layout.allowed, strict=True)}
    return DynamicFactorMQ(frame, factors=factors, factor_orders=layout.lags, idiosyncratic_ar1=True)


def peer_log_likelihood(problem: Problem, at: em.Parameters) -> float:
    """statsmodels' log likelihood at our parameters, for one factor in each group."""
    peer, names, given = peer_model(problem), problem.coords["factor"], {}
    loadings = problem.data.layout.full_loadings(at.loadings)
    for i, series in enumerate(problem.coords["series"]):
        given |= {f"loading.{name}->{series}": loadings[i, j] for j, name in enumerate(names)}
        given |= {f"L1.eps_M.{series}": at.rho[i], f"sigma2.{series}": at.sigma[i] ** 2}
    for name, row in zip(names, at.factor_ar, strict=True):
        given |= {f"L{lag + 1}.{name}->{name}": value for lag, value in enumerate(row)}
    return float(peer.loglike([1.0 if "cov.chol" in name else given[name] for name in peer.param_names]))
