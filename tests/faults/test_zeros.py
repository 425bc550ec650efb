"""Long runs of zeros break no sampler, and a failure names its cause."""

import numpy as np
import pytest

from macrozoo import example
from macrozoo.zoo import catalogue
from macrozoo.zoo.world_country_sv import gibbs
from tests.faults.advice import chain, changed, only, warned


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
