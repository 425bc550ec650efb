import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, stats

from macrozoo.analysis.var import forecasts, history, identification, responses

SIZES = {"seed": st.integers(0, 10**6), "size": st.integers(1, 4), "order": st.integers(1, 3)}
quick = settings(max_examples=25, deadline=None, derandomize=True)


def random_var(seed, size=3, order=2, draws=2):
    rng = np.random.default_rng(seed)
    root = np.eye(size) + 0.4 * np.tril(rng.standard_normal((draws, size, size)), -1)
    lags = rng.standard_normal((draws, order, size, size)) * 0.5 / (size * order)
    return rng, rng.standard_normal((draws, size)), lags, root @ root.transpose(0, 2, 1)


def copies(count, *arrays):
    return [np.repeat(array[:1], count, axis=0) for array in arrays]


def simulated(intercept, lags, errors):
    y = intercept + errors
    for t in range(len(lags), len(y)):
        y[t] += sum(matrix @ y[t - 1 - lag] for lag, matrix in enumerate(lags))
    return y


def test_responses_shares_and_forecasts_match_statsmodels():
    from statsmodels.tsa.api import VAR

    rng, intercept, lags, _ = random_var(0)
    y = simulated(intercept[0], lags[0], rng.standard_normal((80, 3)))
    peer = VAR(y).fit(2)
    impact = identification.recursive(peer.sigma_u, [0, 1, 2])
    assert responses.moving_average(peer.coefs, 6) == pytest.approx(peer.irf(6).irfs)
    assert responses.impulse_responses(peer.coefs, impact, 6) == pytest.approx(peer.irf(6).orth_irfs)
    shares = peer.fevd(7).decomp.transpose(1, 0, 2)
    assert responses.variance_decomposition(peer.coefs, impact, 6) == pytest.approx(shares)
    one = responses.variance_decomposition(peer.coefs, impact[:, [1]], 6, peer.sigma_u)
    assert one == pytest.approx(shares[..., [1]])
    assert history.residuals(y, peer.intercept, peer.coefs) == pytest.approx(peer.resid)
    parameters = peer.intercept[None], peer.coefs[None], peer.sigma_u[None]
    ahead = forecasts.forecast(y, *parameters, np.ones((1, 5)), rng)
    assert ahead.expected[0] == pytest.approx(peer.forecast(y, 5))
    assert ahead.covariance[0] == pytest.approx(peer.mse(5))


@quick
@given(**SIZES)
def test_a_generalised_shock_is_the_recursive_one_with_its_variable_first(seed, size, order):
    rng, _, lags, covariance = random_var(seed, size, order)
    ordering = rng.permutation(size)
    impact, first = identification.recursive(covariance, ordering), ordering[0]
    assert impact @ impact.transpose(0, 2, 1) == pytest.approx(covariance)
    assert not np.triu(impact[:, ordering][..., ordering], 1).any()
    generalised = responses.generalised_impact(covariance)
    assert generalised[..., first] == pytest.approx(impact[..., first])
    assert responses.variance_decomposition(lags, generalised, 4, covariance)[..., first] == pytest.approx(
        responses.variance_decomposition(lags, impact, 4)[..., first]
    )


@quick
@given(**SIZES)
def test_history_sums_to_the_data_and_credits_the_right_shock(seed, size, order):
    rng, intercept, lags, covariance = random_var(seed, size, order, draws=1)
    impact = np.linalg.cholesky(covariance) @ np.linalg.qr(rng.standard_normal((size, size)))[0]
    shocks = rng.standard_normal((15, size))
    y = simulated(intercept[0], lags[0], shocks @ impact[0].T)
    parts = history.historical_decomposition(y, intercept, lags, covariance, impact[..., :1])[0]
    assert parts.sum(-1) == pytest.approx(y[order:])
    shocks[order:, 0] = 0
    assert parts[..., 0] == pytest.approx(
        (y - simulated(intercept[0], lags[0], shocks @ impact[0].T))[order:]
    )
    shocks[order:] = 0
    assert parts[..., -1] == pytest.approx(simulated(intercept[0], lags[0], shocks @ impact[0].T)[order:])


def test_a_path_alone_is_that_of_the_whole_forecast():
    rng = np.random.default_rng(0)
    y, intercept, lags = (
        rng.standard_normal((9, 3)),
        rng.standard_normal((4, 3)),
        rng.random((4, 2, 3, 3)) / 8,
    )
    given = y, intercept, lags, np.eye(3) + rng.random((4, 5, 1, 1)), 1 + rng.random((4, 5))
    whole = forecasts.forecast(*given, np.random.default_rng(1))
    assert np.array_equal(forecasts.plain_path(*given, np.random.default_rng(1)), whole.path)


def test_conditional_forecasts_match_a_dense_normal():
    rng, *parameters = random_var(1)
    intercept, lags, covariance = copies(4000, *parameters)
    y, scale, conditions = rng.standard_normal((2, 3)), np.array([3, 2, 1.5, 1]), np.full((4, 3), np.nan)
    conditions[[0, 2, 2], [1, 0, 2]] = 4, -3, 1
    stacked = np.eye(12) - sum(np.kron(np.eye(4, k=-1 - lag), lags[0, lag]) for lag in range(2))
    mean = simulated(intercept[0], lags[0], np.vstack([y - intercept[0], np.zeros((4, 3))]))[2:].ravel()
    joint = np.linalg.solve(stacked, np.linalg.solve(stacked, np.kron(np.diag(scale**2), covariance[0])).T)
    known = ~np.isnan(conditions.ravel())
    gain = joint[:, known] @ np.linalg.inv(joint[known][:, known])
    mean, joint = mean + gain @ (conditions.ravel() - mean)[known], joint - gain @ joint[known]

    ours = forecasts.forecast(y, intercept, lags, covariance, np.tile(scale, (4000, 1)), rng, conditions)
    assert ours.expected[0].ravel() == pytest.approx(mean)
    assert linalg.block_diag(*ours.covariance[0]) == pytest.approx(
        joint * np.kron(np.eye(4), np.ones((3, 3)))
    )
    paths = ours.path.reshape(4000, -1)
    assert (paths[:, known] == conditions.ravel()[known]).all()
    white = np.linalg.solve(np.linalg.cholesky(joint[~known][:, ~known]), (paths - mean)[:, ~known].T)
    assert np.abs(white.mean(1)).max() < 4 / np.sqrt(4000)
    assert np.abs(np.cov(white) - np.eye(9)).max() < 4 * np.sqrt(2 / 4000)


def test_an_instrument_recovers_its_shock_with_bands_as_wide_as_the_sampling_error():
    rng = np.random.default_rng(2)
    impact = np.array([[1.0, 0.5, 0.2], [-0.8, 1.0, 0.1], [0.4, -0.3, 1.0]])
    covariance = (impact @ impact.T)[None]

    def data():
        shocks = rng.standard_normal((600, 3))
        instrument = 5 - shocks[:, 0] + rng.standard_normal(600)
        instrument[:100] = np.nan
        return (shocks @ impact.T)[None], instrument

    samples = [data() for _ in range(400)]
    points = np.array([identification.by_instrument(u, covariance, z, 0, None)[0, :, 0] for u, z in samples])
    assert (np.abs(points.mean(0) - impact[:, 0]) < 4 * points.std(0) / np.sqrt(400) + 3 / 500).all()
    spreads = [
        identification.by_instrument(*copies(200, u, covariance), z, 0, rng).std(0)[:, 0]
        for u, z in samples[:20]
    ]
    assert np.mean(spreads, 0) == pytest.approx(points.std(0), rel=4 / np.sqrt(2 * 400))


def test_first_stage_matches_statsmodels():
    import statsmodels.api as sm

    z, noise = np.random.default_rng(3).standard_normal((2, 60))
    u, z[:5] = 1 + 0.5 * z + noise * z, np.nan
    peer = sm.OLS(u, sm.add_constant(z), missing="drop")
    assert identification.first_stage(u, z) == pytest.approx(
        (peer.fit().fvalue, peer.fit(cov_type="HC1").fvalue)
    )


def test_signs_match_plain_rejection_of_uniform_rotations():
    rng, _, lags, covariance = random_var(4)
    rules = [(0, 0, 1, 0, 0), (0, 1, -1, 0, 1), (1, 0, 1, 0, 0), (1, 2, 1, 0, 0)]
    search = identification.by_signs(*copies(1500, lags, covariance), rules, 2000, rng)
    plain = np.linalg.cholesky(covariance[0]) @ stats.ortho_group.rvs(3, 100_000, rng)
    held = np.array(
        [
            plain[:, 0, 0] > 0,
            (plain[:, 1, 0] < 0) & ((lags[0, 0] @ plain)[:, 1, 0] < 0),
            *(plain[:, [0, 2], 1].T > 0),
        ]
    )
    for variable, shock in np.ndindex(3, 2):
        test = stats.ks_2samp(search.impact[:, variable, shock], plain[held.all(0), variable, shock])
        assert test.pvalue > 0.001 / 6
    ours = [search.acceptance.mean(), *search.without.mean(0)]
    theirs = np.array([held.all(0).mean(), *(np.delete(held, rule, 0).all(0).mean() for rule in range(4))])
    assert (np.abs(np.divide(ours, 4) - theirs) < 4 * np.sqrt(theirs / 100_000)).all()  # each shock can turn


def test_zeros_and_signs_hold_in_every_draw():
    rng, _, lags, covariance = random_var(5, size=4, draws=30)
    rules = [(0, 0, 1, 0, 0), (0, 3, -1, 0, 0), (1, 1, 1, 0, 0), (1, 0, 0, 0, 1), (0, 2, 0, 2, 2)]
    impact = identification.by_signs(lags, covariance, rules, 1000, rng).impact
    found = np.isfinite(impact[:, 0, 0])
    assert found.mean() > 0.8
    impact, paths = impact[found], responses.impulse_responses(lags[found], impact[found], 2)
    assert np.allclose(impact.transpose(0, 2, 1) @ np.linalg.solve(covariance[found], impact), np.eye(2))
    for shock, variable, sign, first, last in rules:
        assert (np.sign(paths[:, first : last + 1, variable, shock].round(11)) == sign).all()


def test_triangular_zeros_give_the_cholesky_factor():
    rng, _, lags, covariance = random_var(6)
    rules = [(shock, row, int(row == shock), 0, 0) for shock in range(3) for row in range(shock + 1)]
    search = identification.by_signs(lags, covariance, rules, 1, rng)
    assert search.impact == pytest.approx(np.linalg.cholesky(covariance))
