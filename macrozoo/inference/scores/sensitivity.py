"""Prior sensitivity by power scaling (Kallioinen, Paananen, Buerkner and Vehtari, 2024).

Raising a prior to the power a moves a posterior mean at the rate cov(quantity, log prior) at a = 1.
"""

import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from macrozoo.inference import arviz
from macrozoo.inference.diagnostics import names
from macrozoo.inference.scores.draws import parameters
from macrozoo.inference.scores.state_space import PriorValues, StateSpace
from macrozoo.models.priors import FAMILIES, HORSESHOES, Prior
from macrozoo.models.scipy_priors import frozen
from macrozoo.models.spec import Arrays, Problem

THRESHOLD = 0.05  # of the cumulative Jensen-Shannon distance, as the authors propose
COLUMNS = ["entry", "shift", "mc_error", "distance", "verdict"]
_FALSE_ALARM = 0.05  # for each prior and quantity, over all its entries


def by_name(problem: Problem, draws: Arrays) -> PriorValues:
    """The priors that apply to every entry of the parameter of their own name."""
    return {name: (draws[name], True) for name in problem.priors if name in draws}


def is_symmetric(prior: Prior) -> bool:
    """Whether a prior for coefficients is symmetric about zero."""
    lower, upper = prior.support
    if lower != -upper:
        return False
    arguments = dict(zip(FAMILIES[prior.family], prior.args, strict=True))
    if prior.family == "Beta":
        return bool(np.all(arguments["a"] == arguments["b"]))
    return bool(np.all(arguments.get("mean", 0) == 0))


def log_priors(model: StateSpace, problem: Problem, posterior: xr.Dataset) -> dict[str, np.ndarray | str]:
    """Each prior's log density (sample,) up to a constant, or the reason why it cannot be had."""
    found: dict[str, np.ndarray | str] = {}
    for name, given in model.prior_values(problem, parameters(posterior)).items():
        prior = problem.priors[name]
        if given is not None and not np.any(given[1]):
            continue
        if prior.family in HORSESHOES:
            found[name] = "not assessed: the run does not keep a horseshoe's scales"
        elif given is None:
            found[name] = "not assessed: the run does not keep this parameter as it was sampled"
        else:
            density = np.where(given[1], frozen(prior).logpdf(given[0]), 0.0)
            found[name] = density.reshape(len(density), -1).sum(1)
    return found


def sensitivity(
    model: StateSpace, problem: Problem, posterior: xr.Dataset, quantities: list[str]
) -> pd.DataFrame:
    """A row per prior and quantity, for the entry whose mean moves most."""
    priors, rows = log_priors(model, problem, posterior), {}
    scalable = {name: v for name, v in priors.items() if not isinstance(v, str) and np.ptp(v) > 0}
    for quantity in quantities:
        values = posterior[quantity].values
        chains, flat = len(values), values.reshape(values.shape[0] * values.shape[1], -1)
        varying = np.flatnonzero(np.isfinite(flat).all(0) & (np.ptp(flat, axis=0) > 1e-12))
        if not len(varying):
            continue
        scores, labels = flat[:, varying], names(posterior[quantity])
        scores = (scores - scores.mean(0)) / scores.std(0)
        for name, log_prior in scalable.items():
            slope = (math.log(2) * (log_prior - log_prior.mean())).astype(scores.dtype)
            worst = np.abs(slope @ scores).argmax()
            parts = [part.reshape(chains, -1) for part in (scores[:, worst], slope, log_prior)]
            row = _assess(len(varying), *parts)
            rows[name, quantity] = [labels[varying[worst]], *row]
    for name, reason in priors.items():
        if name not in scalable:
            text = reason if isinstance(reason, str) else "flat, so a power does not change it"
            rows[name, ""] = ["", np.nan, np.nan, np.nan, text]
    index = pd.MultiIndex.from_tuples(list(rows), names=["prior", "quantity"])
    table = pd.DataFrame(list(rows.values()), index, COLUMNS).sort_values("distance", ascending=False)
    return table.sort_values("verdict", key=lambda verdict: verdict != "sensitive", kind="stable")


def _assess(entries: int, scores: np.ndarray, slope: np.ndarray, log_prior: np.ndarray) -> list[Any]:
    """The shift, its error, the distance and the verdict, from a standardised entry (chain, draw)."""
    products = (scores * slope).astype(float)
    shift, error = products.mean(), arviz.mean_error(products)
    distance = arviz.power_scaling_distance(scores.astype(float), log_prior)
    clear = abs(shift) > -special.ndtri(_FALSE_ALARM / (2 * entries)) * error
    verdict = "insensitive" if distance < THRESHOLD else "sensitive" if clear else "unclear: too few draws"
    return [shift, error, distance, verdict]
