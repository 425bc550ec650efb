"""What the growth-volatility model computes from its data before any estimator runs."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from macrozoo.data import Panel
from macrozoo.data.needs import Needs, Units
from macrozoo.errors import InputError
from macrozoo.models import spec
from macrozoo.models.growth_volatility import Data
from macrozoo.models.spec import Example, Options, Preparation, Sampling, Setup
from macrozoo.zoo.growth_volatility.design import (
    ABSENT,
    AVERAGES,
    CENTRED,
    FREE,
    OWN,
    POOLED,
    SHOCKS,
    Design,
    country_regressions,
    observed_factors,
)
from macrozoo.zoo.growth_volatility.example import simulated_example
from macrozoo.zoo.growth_volatility.inputs import check_design, paired, read_weights, weights_of

SOURCES = (*SHOCKS, "own growth", "own volatility", "others")


@dataclass(frozen=True)
class Inputs(Data):
    panel: Panel  # growth and volatility, country by country
    design: Design
    kind: np.ndarray  # (variable, term): ABSENT, FREE, CENTRED or POOLED
    report_weights: np.ndarray  # (country,)
    beta: np.ndarray  # (country, variable, term), by least squares
    sigma: np.ndarray  # (country, variable): the standard deviations of its residuals

    @property
    def z(self) -> np.ndarray:
        """The data in their own units, as (date, country, variable)."""
        return self.y.reshape(len(self.y), -1, 2)

    def observing(self, y: np.ndarray) -> Self:
        now, last, past = _regressions(self.design, y.reshape(self.z.shape))
        return replace(self, y=y, z_now=now, z_last=last, zbar_past=past)


Problem = spec.Problem[Inputs]


def prepare(panel: Panel, options: Options) -> Setup[Inputs]:
    panel = paired(panel, options)
    countries, variables, regions = panel.countries, panel.variables, options["regional_factors"]
    z = panel.values.reshape(-1, len(countries), 2)
    design = Design.of(z, weights_of(countries, options["weights"], "weights"), options["lags"])
    check_design(design, z, panel)
    if regions >= min(len(countries), design.used.sum(1).min() - design.size - 2):
        raise InputError(f"The panel is too small for regional_factors={regions}. Use fewer.")
    reported = options["weights"] if options["report_weights"] == "same" else options["report_weights"]
    lagged = [f"average {name} lag {lag + 1}" for lag in range(design.lags) for name in variables]
    regressors = ["constant", *(f"own {name} lag 1" for name in variables), *lagged]
    factors = [*SHOCKS, *(f"regional {j + 1}" for j in range(regions))]
    kind = _kinds(design.size, len(factors), options["pooling"])
    report_weights = weights_of(countries, reported, "report_weights")
    data = Inputs(
        panel.values,
        *_regressions(design, z),
        design.used,
        panel,
        design,
        kind,
        report_weights,
        *_guess(design, z, regions),
    )
    coords: dict[str, Any] = {
        "date": [panel.dates[t] for t in design.rows],
        "series": panel.series,
        "other_series": panel.series,
        "country": countries,
        "variable": variables,
        "regressor": regressors,
        "factor": factors,
        "term": regressors + factors,
        "shock": list(SHOCKS),
        "source": list(SOURCES),
        "horizon": range(options["horizon"] + 1),
    }
    return Setup(data, coords)


def needs(problem: Problem) -> Needs:
    """The factors come from averages over countries, which must share their units. Volatility may persist."""
    panel = problem.data.panel
    growth, volatility = panel.series[::2], panel.series[1::2]
    return Needs(panel, changes=growth, units=[Units(growth), Units(volatility)])


def _kinds(regressors: int, factors: int, pooling: bool) -> np.ndarray:
    """(variable, term): the regressors, the constant first, and then the factors."""
    kind = np.full((2, regressors + factors), POOLED)
    kind[:, : 1 if pooling else regressors] = FREE
    kind[0, regressors + 1 :] = ABSENT  # growth takes the real factor alone
    kind[1, regressors + 2 :] = CENTRED  # the regional factors
    return kind


def _regressions(design: Design, z: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    target, regressors = design.countries(z)
    return target, regressors[..., OWN], regressors[..., AVERAGES:]


def _guess(design: Design, z: np.ndarray, regions: int) -> tuple[np.ndarray, np.ndarray]:
    """Least-squares terms and error scales, with principal components for the regional factors."""
    factors = observed_factors(design, z)
    beta, residuals = country_regressions(design, z, factors)
    _, roots, directions = np.linalg.svd(residuals[..., 1].T, full_matrices=False)
    regional = directions[:regions].T * roots[:regions] / np.sqrt(len(factors))
    beta = np.concatenate([beta, regional[:, None] * np.array([[0], [1]])], axis=-1)
    return beta, np.sqrt((residuals**2).sum(1) / design.used.sum(1)[:, None]).clip(0.05)


_DIMS = {
    "beta": ("country", "variable", "term"),
    "beta_mean": ("variable", "term"),
    "beta_spread": ("variable", "term"),
    "sigma": ("country", "variable"),
    "rho": ("country",),
    "factors": ("date", "factor"),
}
_SAMPLING: Sampling = {
    "gibbs": {"draws": 300, "warmup": 50, "thin": 10},
    "nuts": {"draws": 400, "warmup": 200, "thin": 5, "rank": 20},
    "ols": {"draws": 500, "chains": 1},
}
_READERS = dict.fromkeys(("weights", "report_weights"), read_weights)
_TERMS = ("a", "Phi", "Psi", "gamma", "lambda", "theta", "kappa")
_AUXILIARY = tuple(term + suffix for term in _TERMS for suffix in ("", "_mean", "_spread"))
PREPARATION = Preparation(
    prepare,
    _DIMS,
    _SAMPLING,
    Example(simulated_example),
    _READERS,
    _AUXILIARY,
    without_priors=("ols",),
    needs=needs,
)
