"""The statistics behind Table 5, and the simulated panel."""

import numpy as np
import pandas as pd
import pytest

from macrozoo.dsge import experiments, simulate_panel, solve, two_country
from macrozoo.dsge.calibration import READINGS
from macrozoo.dsge.experiments import BLOCKS, columns, correlations, rolling_volatility, with_error
from macrozoo.dsge.study import measure, run_study


def test_correlations_equal_those_of_the_rows_kept():
    volatility = pd.DataFrame(np.random.default_rng(0).gamma(2, size=(BLOCKS * 8, 8)), columns=columns())
    found = correlations(volatility)["rate"]
    for replicate, rows in ((0, volatility), (3, volatility.drop(range(16, 24)))):
        assert found[replicate] == pytest.approx(rows["home.rate"].corr(rows["foreign.rate"]))


def test_constant_volatility_gives_about_the_squared_correlation_of_the_levels():
    draws = np.random.default_rng(1).multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], 200_000)
    path = pd.DataFrame(draws, columns=columns(["output"]))
    found = with_error(correlations(rolling_volatility(path, ["output"]) ** 2, ["output"])).loc["output"]
    assert found["se"] < 0.02
    assert abs(found["estimate"] - 0.7**2) < 4 * found["se"]


def test_series_that_never_move_have_no_correlation():
    still = solve(two_country(dict.fromkeys(["sd_a", "sd_b", "sd_g", "sd_r"], 0)), order=1)
    path = experiments.long_run(still, 2000, seed=0)
    assert correlations(rolling_volatility(path)).isna().all().all()


def test_a_variant_replaces_a_setting_for_one_country_too():
    assert experiments.with_changes({"home.xi": 0.9, "n": 0.2}, {"xi": 0.5}) == {"n": 0.2, "xi": 0.5}


def test_panel_has_trend_growth_and_quarterly_rates(real):
    solution = real.truncated(1)
    panel = simulate_panel(solution, periods=800, seed=2)
    assert (panel.countries, len(panel.variables), panel.frequency) == (["home", "foreign"], 8, "quarterly")
    growth, rate = panel.frame["home", "output_growth"], panel.frame["foreign", "rate"]
    trend_error = 0.88 / (1 - 0.35) / np.sqrt(800)
    assert abs(growth.mean() - 100 * np.log(1.005)) < 4 * trend_error
    assert abs(rate.mean() - 100 * np.log(1.005**2 / 0.99)) < 4 * rate.std() * np.sqrt(40 / 800)
    assert panel == simulate_panel(solution, periods=800, seed=2)
    assert panel != simulate_panel(solution, periods=800, seed=3)


def test_only_the_nominal_reading_diverges(real, nominal):
    assert measure(nominal, 4000, seed=0).diverges
    assert not measure(real, 4000, seed=0).diverges


def test_the_default_panel_has_no_wild_values(real, nominal):
    """No rate of change, in percent a quarter, is beyond what rich economies have seen."""
    panel = simulate_panel(real, periods=2000)
    assert np.abs(panel.select(variables="inflation,rate").values).max() < 5
    assert np.abs(panel.select(variables="output_growth").values).max() < 10
    assert np.abs(simulate_panel(nominal).select(variables="inflation").values).max() > 50


def test_figure_4_has_downside_risk_that_grows_with_the_shock(real):
    outputs = columns(["output"])
    half, whole = (experiments.under_one_shock(real, "foreign.financial", s, 10_000, 0) for s in (0.5, 1.0))
    assert (whole[outputs].skew() < half[outputs].skew()).all() and (half[outputs].skew() < 0).all()


def test_figure_5_has_the_papers_signs_but_only_with_the_exact_variance(real):
    impact = experiments.responses(real, "foreign.financial", 1.0, horizon=0).xs(0, level="horizon")
    assert (impact.loc["level", columns(["output", "inflation"])] < 0).all()
    assert (impact.loc["volatility", columns(["output"])] > 0).all()
    assert (impact.loc["volatility_truncated", columns(["output"])] < 0).all()


@pytest.mark.validate
@pytest.mark.parametrize("reading", READINGS)
def test_jackknife_error_matches_the_spread_over_seeds(reading):
    solution, seeds = solve(two_country(reading=reading)), 30
    runs = [with_error(measure(solution, 100_000, seed).third) for seed in range(seeds)]
    estimates = pd.concat([run["estimate"] for run in runs], axis=1)
    ratio = estimates.std(axis=1) / np.sqrt(np.mean([run["se"] ** 2 for run in runs], axis=0))
    print(pd.DataFrame({"mean": estimates.mean(axis=1), "sd": estimates.std(axis=1), "sd / se": ratio}))
    np.testing.assert_allclose(ratio, 1, atol=3.5 / np.sqrt(2 * (seeds - 1)))


@pytest.mark.validate
def test_openness_raises_the_comovement_of_volatility_under_the_nominal_reading():
    effect = run_study({}, 100_000, seed=1, reading="nominal").effect_of_openness()
    print(effect)
    assert (effect["change"] > 3 * effect["se"]).all()
