"""Long runs of zeros break no sampler, and a failure names its cause."""

from dataclasses import replace

import numpy as np
import pytest

from macrozoo import example
from macrozoo.inference.validation.geweke import geweke, limit
from macrozoo.zoo import catalogue
from macrozoo.zoo.world_country_sv import gibbs
from tests.faults.advice import chain, changed, only, warned
from tests.models import test_block_dfm_samplers, test_world_country_sv


def accounts(columns=5):
    """By default Italy's consumption is zero up to 2012."""
    levels = example("oecd").select("DEU,ITA,USA", "gdp,consumption,exports,imports", end="2019")
    growth = levels.transform("logdiff,percent", start="1996Q2")
    return changed(growth, np.s_[: growth.position("2013Q1"), columns], 0.0)


@pytest.mark.parametrize(
    ("model", "columns", "options", "path"),
    [
        ("world-country-sv", 5, {}, "country_log_vol"),
        pytest.param(
            "block-dfm", slice(None), {"volatility": "both"}, "factor_log_vol", marks=pytest.mark.validate
        ),
    ],
)
def test_a_factor_that_follows_zeros_keeps_a_variance_that_can_be_solved_for(model, columns, options, path):
    assert "1996Q2 to 2012Q4" in only(warned(model, accounts(columns), options), "Flat stretches")
    segment = chain(model, accounts(columns), options, draws=150, thin=10)
    assert segment.failure == ""
    assert -27 < segment.draws[path].min() < -15  # exp(-30) beside 1 leaves float64 three digits


@pytest.mark.validate
@pytest.mark.parametrize("columns", [0, slice(None)])
@pytest.mark.parametrize("model", catalogue.ZOO)
def test_no_model_fails_on_a_run_of_zeros(model, columns):
    panel, options = catalogue.find(model).data_or_example(None, None)
    panel = panel.transform("logdiff") if model == "block-dfm" else panel
    panel = changed(panel, np.s_[: 2 * len(panel.dates) // 3, columns], 0.0)
    assert chain(model, panel, options, draws=50, warmup=50, thin=10).failure == ""


def rounded_country():
    problem = test_world_country_sv.problem_for("default")
    return (
        problem,
        problem.data.country_rounding,
        lambda x: x["country_log_vol"][2:, 0] + np.log(x["country_scale"][0]),
    )


def rounded_global_factor():
    problem = test_block_dfm_samplers.tiny({"volatility": "factors"}, {})
    return problem, problem.data.factor_rounding, lambda x: x["factor_log_vol"][:, 0]


@pytest.mark.validate
@pytest.mark.filterwarnings("ignore::macrozoo.errors.DataWarning")
@pytest.mark.parametrize("known_to_gibbs", [True, False])
@pytest.mark.parametrize(
    ("model", "case"), [("world-country-sv", rounded_country), ("block-dfm", rounded_global_factor)]
)
def test_gibbs_is_exact_for_rounded_factors(model, case, known_to_gibbs):
    """Rounding only tilts the prior of a factor's variance, so rejection gives Geweke's test its draws."""
    (problem, rounding, log_variance), size = case(), 0.4
    rounding[0] = size * known_to_gibbs
    simulator = catalogue.ZOO[model].simulator

    def tilted(problem, rng):
        while True:
            drawn = simulator.draw_prior(problem, rng)
            if rng.standard_exponential() > size * np.exp(-log_variance(drawn)).sum() / 2:
                return drawn

    sampler = catalogue.ZOO[model].gibbs(problem)
    scores = geweke(sampler, replace(simulator, draw_prior=tilted), replications=400, steps=20)
    assert (scores.abs().max() < limit(scores)) == known_to_gibbs


def test_a_failure_names_the_collapsed_variance_and_the_flat_series_but_no_bystander(monkeypatch):
    def factors_and_series(self, state, rng):
        if state["sweep"] == 0:
            state["country_log_vol"][30, 1] = -60
        else:
            state["loadings"][:] = np.nan

    monkeypatch.setattr(gibbs.Gibbs, "blocks", lambda self: [factors_and_series.__get__(self)])
    failure = chain("world-country-sv", accounts()).failure
    assert "loadings is not finite. " in failure and "DEU" not in failure
    assert "country_log_vol had fallen to -60 for date 2003Q4, country ITA" in failure
    assert "ITA:consumption 1996Q2 to 2012Q4" in failure
