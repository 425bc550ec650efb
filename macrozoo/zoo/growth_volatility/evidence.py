"""Do the data look as the identification assumes? Judged on least-squares residuals, whatever the sampler."""

import numpy as np
import pandas as pd
from scipy import special

from macrozoo.analysis import dependence as tests
from macrozoo.analysis.posterior import Posterior
from macrozoo.data import Panel
from macrozoo.errors import unknown
from macrozoo.zoo.growth_volatility.design import country_regressions, observed_factors

STAGES = ("data", "given real", "given both")
_FACTORS = {"real": 1, "both": 2}


def residuals(posterior: Posterior, given: str = "both") -> Panel:
    """Residuals of the least-squares country regressions, given the "real" factor or "both"."""
    if given not in _FACTORS:
        raise unknown("value of given:", given, _FACTORS)
    data = posterior.problem.data
    design, z, panel = data.design, data.z, data.panel
    rest = country_regressions(design, z, observed_factors(design, z)[:, : _FACTORS[given]])[1]
    values = np.full(z.shape, np.nan)
    by_country = np.where(design.used[..., None], rest * design.scale[:-1, None], np.nan)
    values[design.rows] = by_country.swapaxes(0, 1)
    return panel.with_values(values.reshape(len(z), -1)).trim()


def _stages(posterior: Posterior) -> dict[str, Panel]:
    panels = [posterior.problem.data.panel, *(residuals(posterior, given) for given in _FACTORS)]
    return dict(zip(STAGES, panels, strict=True))


def dependence(posterior: Posterior) -> pd.DataFrame:
    """Cross-country dependence of each variable, in the data and given one and both factors."""
    return pd.concat({k: tests.dependence(panel) for k, panel in _stages(posterior).items()}, names=["stage"])


def pairwise_correlations(posterior: Posterior) -> pd.DataFrame:
    """Each country's mean correlation with the others, at each stage."""
    tables = {stage: tests.pairwise_correlations(panel) for stage, panel in _stages(posterior).items()}
    return pd.concat(tables, names=["stage"])


def persistence(posterior: Posterior) -> pd.DataFrame:
    """Moments, autocorrelation and the Dickey-Fuller statistic of each series, at each stage."""
    return pd.concat(
        {k: tests.persistence(panel) for k, panel in _stages(posterior).items()}, names=["stage"]
    )


def correlations(posterior: Posterior) -> pd.DataFrame:
    """The correlation of growth with volatility by country and stage, with Fisher's 95% interval."""
    tables = {}
    for stage, panel in _stages(posterior).items():
        growth, volatility = (pd.DataFrame(panel.values[:, j::2], columns=panel.countries) for j in range(2))
        r = growth.corrwith(volatility)
        margin = special.ndtri(0.975) / np.sqrt((growth + volatility).count() - 3)
        low, high = (np.tanh(np.arctanh(r) + sign * margin) for sign in (-1, 1))
        tables[stage] = pd.DataFrame({"correlation": r, "low": low, "high": high})
    return pd.concat(tables, names=["stage", "country"])
