import numpy as np
import pytest
from scipy import stats

from macrozoo import DataWarning, InputError, Panel
from macrozoo.analysis.factor_number import factor_number, onatski_p_value


def panel_of(values):
    return Panel.from_arrays(values, "", [f"y{i}" for i in range(values.shape[1])], start="1990-01")


def with_factors(count, dates=150, series=60, seed=0):
    rng = np.random.default_rng(seed)
    common = rng.standard_normal((dates, count)) @ rng.standard_normal((count, series))
    return common + rng.standard_normal((dates, series))


def test_shares_and_criteria_match_statsmodels():
    from statsmodels.multivariate.pca import PCA

    x = with_factors(3)
    table, peer = factor_number(panel_of(x), most=6), PCA(x, ncomp=6, standardize=True)
    np.testing.assert_allclose(table["covariance_share"], np.diff(peer.rsquare))
    np.testing.assert_allclose(table[["ic1", "ic2", "ic3"]], peer.ic[1:] - peer.ic[0])
    assert table["ic2"].idxmin() == 3 and table.loc[3, "onatski_p"] < 0.01


def test_the_spectrum_sees_one_shock_where_the_covariance_sees_it_and_its_lag():
    rng = np.random.default_rng(0)
    shock = rng.standard_normal(2001)
    x = np.c_[shock[1:], shock[:-1]] @ rng.standard_normal((2, 30)) + 0.2 * rng.standard_normal((2000, 30))
    second = factor_number(panel_of(x)).loc[2]
    assert second["covariance_share"] > 0.3 and second["spectral_share"] < 0.03


def test_p_values_match_the_eigenvalues_of_dense_complex_noise():
    rng = np.random.default_rng(1)
    noise = rng.standard_normal((1500, 60, 60)) + 1j * rng.standard_normal((1500, 60, 60))
    gaps = np.diff(np.linalg.eigvalsh(noise + noise.conj().swapaxes(1, 2))[:, -3:])
    assert stats.kstest(onatski_p_value(gaps[:, 1] / gaps[:, 0]), "uniform").pvalue > 0.001


def test_onatskis_test_has_its_nominal_size():
    rejected = [
        factor_number(panel_of(with_factors(1, 100, 40, seed)), 2).loc[2, "onatski_p"] < 0.1
        for seed in range(200)
    ]
    assert abs(np.mean(rejected) - 0.1) < 3.3 * np.sqrt(0.09 / 200)


def test_ragged_data_are_cut_to_their_largest_complete_part():
    x = with_factors(2)
    ragged = x.copy()
    ragged[:30, :40] = ragged[:120, -2:] = np.nan
    with pytest.warns(DataWarning, match="58 of 60 series from 1992-07 to 2002-06"):
        table = factor_number(panel_of(ragged))
    np.testing.assert_allclose(table, factor_number(panel_of(x[30:, :-2])))


def test_scattered_gaps_leave_the_count_right():
    x = with_factors(2)
    x[np.random.default_rng(0).random(x.shape) < 0.2] = np.nan
    with pytest.warns(DataWarning, match="60 of 60 series"):
        assert factor_number(panel_of(x))["ic2"].idxmin() == 2


def test_small_panels_give_fewer_rows_or_an_error():
    assert len(factor_number(panel_of(with_factors(1, series=4)))) == 2
    with pytest.raises(InputError, match="3 varying series"):
        factor_number(panel_of(with_factors(1, series=2)))
