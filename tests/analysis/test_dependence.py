import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from macrozoo import InputError, Panel
from macrozoo.analysis.dependence import dependence, pairwise_correlations, persistence

PLM_NAMES = {
    "cd": "cd",
    "lm": "lm",
    "sclm": "scaled_lm",
    "rho": "correlation",
    "absrho": "absolute_correlation",
}


def parity_cases(folder):
    """The five panels of cd_parity.json."""
    long = pd.read_csv(folder / "reference" / "cd_parity_data.csv")
    wide = long.pivot(index="time", columns="country")
    ls, ld = (wide[name] - wide[name].mean() for name in ("ls", "ld"))
    return {
        "ls_levels": wide["ls"],
        "ls_first_difference": ls.diff().iloc[1:],
        "residuals_unit_ols": ls - ld * (ls * ld).sum() / (ld**2).sum(),
        "residuals_within": ls - ld * (ls * ld).sum().sum() / (ld**2).sum().sum(),
        "ls_levels_unbalanced": wide["ls"].where(wide["in_unbalanced"] == 1),
    }


def factor_panel(exponent, series, dates, rng):
    """Noise, and a factor that moves the first series^exponent series."""
    loadings = rng.uniform(0.5, 1.5, series) * (np.arange(series) < round(series**exponent))
    return rng.standard_normal((dates, 1)) * loadings + rng.standard_normal((dates, series))


def test_matches_plm(shared):
    reference, cases = json.loads((shared / "reference" / "cd_parity.json").read_text()), parity_cases(shared)
    assert reference.keys() == cases.keys()
    for case, frame in cases.items():
        row = dependence(frame.to_numpy()).iloc[0]
        assert {name: row[ours] for name, ours in PLM_NAMES.items()} == pytest.approx(
            reference[case], abs=1e-6
        )


def test_cd_is_standard_normal_for_independent_series_with_gaps():
    rng = np.random.default_rng(0)
    panels = np.where(rng.random((150, 40, 8)) < 0.3, np.nan, rng.standard_normal((150, 40, 8)))
    assert stats.kstest([dependence(values)["cd"].item() for values in panels], "norm").pvalue > 0.001


@pytest.mark.parametrize("exponent", [0.7, 0.85, 1.0])
def test_the_exponent_recovers_known_values(exponent):
    rng = np.random.default_rng(0)
    table = pd.concat([dependence(factor_panel(exponent, 100, 200, rng)) for _ in range(20)])
    assert table["exponent"].mean() == pytest.approx(exponent, abs=0.02)  # the estimator is not unbiased
    covered = (table["exponent_low"] < exponent) & (exponent < table["exponent_high"])
    assert covered.sum() >= stats.binom.ppf(0.001, 20, 0.9)
    assert (table["exponent_high"] - table["exponent_low"]).mean() < 0.1


def test_component_shares_are_eigenvalues_of_the_correlation_matrix():
    values = factor_panel(1, 6, 50, np.random.default_rng(0))
    expected = np.linalg.eigvalsh(np.corrcoef(values.T))[:-4:-1] / 6
    assert dependence(values)[["pc1", "pc2", "pc3"]].to_numpy()[0] == pytest.approx(expected)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.integers(2, 12))
def test_units_and_order_do_not_matter(seed, series):
    rng = np.random.default_rng(seed)
    values = factor_panel(1, series, 40, rng)
    other = (values * rng.lognormal(0, 3, series) + rng.normal(0, 9, series))[:, rng.permutation(series)]
    pd.testing.assert_frame_equal(dependence(values), dependence(other), rtol=1e-6)


def test_each_variable_is_a_cross_section():
    values = factor_panel(1, 6, 40, np.random.default_rng(0))
    panel = Panel.from_arrays(values, ["USA", "GBR", "JPN"], ["a", "b"])
    r = np.corrcoef(values[:, 1::2].T)
    assert pairwise_correlations(panel).loc["GBR", "b"] == pytest.approx((r[1, 0] + r[1, 2]) / 2)
    assert dependence(panel.to_long()).loc["b", "correlation"] == pytest.approx((r.sum() - 3) / 6)


@pytest.mark.filterwarnings("ignore:adfuller currently returns")
def test_dickey_fuller_matches_statsmodels():
    from statsmodels.tsa.stattools import adfuller

    walk = np.random.default_rng(0).standard_normal(80).cumsum()
    statistic, _, _, _, critical = adfuller(walk, maxlag=3, autolag=None)
    row = persistence(np.r_[np.nan, walk], lags=3).iloc[0]
    assert [row["adf"], row["adf_critical"]] == pytest.approx([statistic, critical["5%"]])
    assert row["autocorrelation"] == pytest.approx(np.corrcoef(walk[1:], walk[:-1])[0, 1])


def test_unusable_panels_are_refused():
    values = np.random.default_rng(0).standard_normal((20, 2))
    apart = np.where(np.arange(20)[:, None] < 10, [1, np.nan], [np.nan, 1]) * values
    for data, message in [(values[:, :1], "two series"), (values * [1, 0], "Constant"), (apart, "overlap")]:
        with pytest.raises(InputError, match=message):
            dependence(data)
