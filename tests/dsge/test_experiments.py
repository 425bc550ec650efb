"""The statistics behind Table 5, and the simulated panel."""

import numpy as np
import pandas as pd
import pytest

from macrozoo.dsge import experiments, simulate_panel, solve, two_country
from macrozoo.dsge.experiments import BLOCKS, columns, correlations, rolling_volatility, with_error
from macrozoo.dsge.study import measure, run_study


@pytest.fixture(scope="module")
def solution():
    return solve(two_country())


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


def test_panel_has_trend_growth_and_quarterly_rates(solution):
    panel = simulate_panel(solution.truncated(1), periods=800, seed=2)
    assert (panel.countries, len(panel.variables), panel.frequency) == (["home", "foreign"], 8, "quarterly")
    growth, rate = panel.frame["home", "output_growth"], panel.frame["foreign", "rate"]
    trend_error = 0.88 / (1 - 0.35) / np.sqrt(800)
    assert abs(growth.mean() - 100 * np.log(1.005)) < 4 * trend_error
    assert abs(rate.mean() - 100 * np.log(1.005**2 / 0.99)) < 4 * rate.std() * np.sqrt(40 / 800)
    assert panel == simulate_panel(solution.truncated(1), periods=800, seed=2)
    assert panel != simulate_panel(solution.truncated(1), periods=800, seed=3)


def test_divergence_is_flagged_at_the_papers_shocks_and_not_at_small_ones(solution):
    calm = solve(two_country(dict.fromkeys(["sd_a", "sd_b", "sd_g", "sd_r"], 0.0005)))
    assert measure(solution, 4000, seed=0).diverges
    assert not measure(calm, 4000, seed=0).diverges


@pytest.mark.validate
def test_jackknife_error_matches_the_spread_over_seeds(solution):
    seeds = 30
    runs = [with_error(measure(solution, 100_000, seed).third) for seed in range(seeds)]
    estimates = pd.concat([run["estimate"] for run in runs], axis=1)
    ratio = estimates.std(axis=1) / np.sqrt(np.mean([run["se"] ** 2 for run in runs], axis=0))
    print(pd.DataFrame({"mean": estimates.mean(axis=1), "sd": estimates.std(axis=1), "sd / se": ratio}))
    np.testing.assert_allclose(ratio, 1, atol=3.5 / np.sqrt(2 * (seeds - 1)))


@pytest.mark.validate
def test_openness_raises_the_comovement_of_volatility():
    effect = run_study({}, 100_000, seed=1).effect_of_openness()
    print(effect)
    assert (effect["change"] > 3 * effect["se"]).all()
