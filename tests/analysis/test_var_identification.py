"""Weights for zeros and narratives, long-run restrictions and scenarios, against other routes to them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from macrozoo.analysis.var import forecasts, history, identification, importance, responses, scenarios, zeros
from macrozoo.analysis.var.identification import LONG_RUN
from macrozoo.analysis.var.narratives import Episodes, Narrative
from tests.analysis.test_var import copies, random_var

quick = settings(max_examples=10, deadline=None, derandomize=True)


def search(lags, covariance, rules, rng, narratives=(), residuals=None, tries=200):
    residuals = np.zeros((len(lags), 1, lags.shape[-1])) if residuals is None else residuals
    episodes = Episodes.of(narratives, residuals, covariance, np.ones(residuals.shape[:2]))
    return importance.by_weights(lags, covariance, rules, episodes, tries, rng)


def weighted_mean(values, log_weight):
    """With its standard error."""
    weights = np.exp(log_weight - log_weight.max())
    weights, values = weights / weights.sum(), np.nan_to_num(values)
    return weights @ values, np.sqrt(weights**2 @ (values - weights @ values) ** 2)


def unit(vector):
    return vector / np.linalg.norm(vector)


@quick
@given(st.sampled_from([0, 1, 3, LONG_RUN]), st.sampled_from([0, 2, LONG_RUN]))
def test_weights_are_the_numerical_volume_element_of_the_structural_form(first, second):
    """Three shocks, two with a zero each, leave the reduced form and one uniform angle."""
    rules, lower = [(0, 1, 0, first, first), (1, 0, 0, second, second)], np.tril_indices(3)

    def unpack(x):
        covariance = np.zeros((3, 3))
        covariance[lower] = x[18:24]
        lags, root = x[:18].reshape(2, 3, 3), np.linalg.cholesky(covariance + np.tril(covariance, -1).T)
        effects = [*responses.impulse_responses(lags, root, 3), np.linalg.inv(np.eye(3) - lags.sum(0)) @ root]
        across = unit(np.cross(effects[first][1], [1.0, 2.0, 3.0]))
        one = np.cos(x[24]) * across + np.sin(x[24]) * unit(np.cross(effects[first][1], across))
        two = unit(np.cross(one, effects[second][0]))
        return lags, root, np.c_[one, two, np.cross(one, two)]

    def structural(x):
        lags, root, rotation = unpack(x)
        contemporaneous = np.linalg.inv(root @ rotation)
        return np.r_[contemporaneous.ravel(), (contemporaneous @ lags).ravel()]

    gaps = []
    for seed in range(4):
        rng, _, lags, covariance = random_var(seed)
        x = np.r_[3 * lags[0].ravel(), (1 + seed) * covariance[0][lower], rng.uniform(0, 6)]
        jacobian = (
            np.array([structural(x + step) - structural(x - step) for step in 1e-6 * np.eye(25)]) / 2e-6
        )
        lags, root, rotation = unpack(x)
        change_of_variables = (2 * 3 + 6 + 1) * np.log(np.diag(root)).sum()  # |det A0| ^ -(2n + m + 1)
        theirs = change_of_variables + np.linalg.slogdet(jacobian @ jacobian.T)[1] / 2
        effects = identification.restricted_responses(lags[None], root[None], rules)
        gaps.append(theirs - zeros.log_weights(effects, rotation[None], rules, 2).item())
    assert np.ptp(gaps) < 1e-4


def test_the_order_of_the_shocks_matters_without_the_weights_and_not_with_them():
    rng, count = np.random.default_rng(0), 3000
    lags, covariance = copies(
        count, np.zeros((1, 1, 3, 3)), np.array([[[1, 0.8, 0], [0.8, 1, 0], [0, 0, 1]]])
    )
    rules = [(0, 0, 0, 0, 0), (0, 2, 1, 0, 0), (1, 1, 0, 0, 0), (1, 2, 1, 0, 0)]
    plain, weighted = [], []
    for ordered in (rules, rules[::-1]):
        impact = identification.by_signs(lags, covariance, ordered, 20, rng).impact
        plain.append(weighted_mean(impact[:, 2, 0], np.zeros(count)))
        found = search(lags, covariance, ordered, rng, tries=20)
        weighted.append(weighted_mean(found.impact[:, 2, 0], found.log_weight))
    for ((one, first_error), (other, second_error)), differ in ((plain, True), (weighted, False)):
        assert (abs(one - other) > 4 * np.hypot(first_error, second_error)) == differ


def test_a_long_run_zero_gives_blanchard_and_quahs_shocks():
    rng, _, lags, covariance = random_var(0, size=2, draws=5)
    rules = [(0, 0, 1, LONG_RUN, LONG_RUN), (1, 0, 0, LONG_RUN, LONG_RUN), (1, 1, 1, LONG_RUN, LONG_RUN)]
    impact = search(lags, covariance, rules, rng).impact
    total = responses.impulse_responses(lags, np.linalg.cholesky(covariance), 200).sum(1)
    assert responses.impulse_responses(lags, impact, 200).sum(1) == pytest.approx(
        np.linalg.cholesky(total @ total.mT)
    )


@pytest.mark.parametrize("kind", ["largest", pytest.param("negligible", marks=pytest.mark.validate)])
def test_narratives_give_the_posterior_of_the_angle_on_a_grid(kind):
    """With two shocks of sizes a and b, the first contributes more with the chance 2 arctan(a / b) / pi."""
    rng, count, residual = np.random.default_rng(0), 4000, np.array([1.0, 0.9])
    lags, covariance, residuals = copies(count, np.zeros((1, 1, 2, 2)), np.eye(2)[None], residual[None, None])
    narratives = [Narrative(0, "positive", 0, 0), Narrative(0, kind, 0, 0, 0)]
    found = search(lags, covariance, [(0, 1, 1, 0, 0)], rng, narratives, residuals, tries=20)

    angle = np.linspace(0, np.pi, 20_001)[1:-1]
    own, other = np.array([np.cos(angle), np.sin(angle)]), np.array([-np.sin(angle), np.cos(angle)])
    larger = np.abs(own[0] * (residual @ own)) > np.abs(other[0] * (residual @ other))
    chance = 2 / np.pi * np.arctan2(np.abs(own[0]), np.abs(other[0]))
    holds = (residual @ own > 0) & (larger if kind == "largest" else ~larger)
    density = holds / (chance if kind == "largest" else 1 - chance)
    mean, error = weighted_mean(found.impact[:, 1, 0], found.log_weight)
    assert abs(mean - np.average(own[1], weights=density)) < 4 * error < abs(mean - own[1, holds].mean())


@quick
@given(st.integers(0, 1000), st.sampled_from(["largest", "smallest", "overwhelming", "negligible"]))
def test_a_contribution_over_several_dates_is_that_of_the_historical_decomposition(seed, kind):
    rng, intercept, lags, covariance = random_var(seed, draws=1)
    y, rotation = rng.standard_normal((9, 3)), stats.ortho_group.rvs(3, 40, rng)
    residuals, root = history.residuals(y, intercept, lags), np.linalg.cholesky(covariance)
    episodes = Episodes.of([Narrative(1, kind, 3, 6, 2)], residuals, covariance, np.ones((1, 7)))
    effects = np.repeat(responses.impulse_responses(lags, root, 3), 40, axis=0)
    parts = history.historical_decomposition(y[3:], *copies(40, intercept, lags, covariance), root @ rotation)
    sizes = np.abs(parts[:, -1, 2, :3])
    share = sizes[:, 1] / sizes.sum(1)
    expected = {
        "largest": sizes.argmax(1) == 1,
        "smallest": sizes.argmin(1) == 1,
        "overwhelming": share > 0.5,
        "negligible": share < 0.5,
    }
    assert (episodes.met(np.zeros(40, int), effects, rotation, 3)[:, 0] == expected[kind]).all()


@quick
@given(st.lists(st.sampled_from([0.0, 0.1, 1.0, 7.0]), min_size=1, max_size=30).filter(any))
def test_resampling_repeats_each_draw_by_its_weight(weights):
    with np.errstate(divide="ignore"):
        log_weight, expected = np.log(weights), len(weights) * np.array(weights) / sum(weights)
    counts = np.bincount(importance.resampled(log_weight), minlength=len(weights))
    assert (np.abs(counts - expected) < 1).all() and not counts[expected == 0].any()
    assert importance.effective_size(log_weight) == pytest.approx(len(weights) / np.mean(expected**2))


@quick
@given(st.integers(0, 1000), st.integers(0, 2))
def test_a_scenario_moves_its_own_shocks_alone_and_with_all_is_a_conditional_forecast(seed, late):
    rng, *parameters = random_var(seed, draws=1)
    (intercept, lags, covariance), y, scale = (
        (each[0] for each in parameters),
        rng.standard_normal((2, 3)),
        rng.uniform(1, 2, 5),
    )
    impact = np.linalg.cholesky(covariance) @ stats.ortho_group.rvs(3, random_state=rng)
    conditions, edge = np.full((5, 3), np.nan), np.full((late, 3), np.nan)
    conditions[[2, 4], 1], edge[:, 0] = (3.0, -1.0), 2.0

    def run(columns, given):
        return scenarios.scenario(
            y, intercept, lags, covariance, impact[:, columns], scale, given, edge, np.random.default_rng(0)
        )

    def shocks(path):
        return (
            history.structural_shocks(
                history.residuals(np.vstack([y, path]), intercept, lags), covariance, impact
            )
            / scale[:, None]
        )

    driven, free = run([1], conditions), run([1], np.nan * conditions)
    assert driven.path[[2, 4], 1] == pytest.approx([3, -1]) and driven.path[:late, 0] == pytest.approx(2)
    assert shocks(driven.path)[:, [0, 2]] == pytest.approx(shocks(free.path)[:, [0, 2]])
    assert shocks(driven.expected)[late:, 1] == pytest.approx(driven.shocks[late:, 0])
    assert driven.divergence == pytest.approx((shocks(driven.expected)[late:] ** 2).sum() / 2)
    if driven.coin_bias < 0.999:
        one_toss = stats.entropy([0.5, 0.5], [driven.coin_bias, 1 - driven.coin_bias])
        assert 3 * (5 - late) * one_toss == pytest.approx(driven.divergence)
    if not late:
        usual = forecasts.forecast(y, *parameters, scale[None], rng, conditions)
        assert run([0, 1, 2], conditions).expected == pytest.approx(usual.expected[0])


def test_the_chances_of_separate_episodes_multiply_however_small():
    """One of six equal shocks contributes most with the chance 1/6."""
    narratives = [Narrative(0, "largest", date, date, 0) for date in range(8)]
    episodes = Episodes.of(narratives, np.zeros((1, 8, 6)), np.eye(6)[None], np.ones((1, 8)))
    weight = episodes.log_weight(0, np.ones((1, 6, 6)), np.eye(6), 1, np.random.default_rng(0))
    assert weight == pytest.approx(8 * np.log(6), abs=4 * np.sqrt(8 * 5 / 1000))


def test_a_scenario_whose_shocks_would_explode_is_refused():
    lags, impact, edge = np.array([[[0.0, 0.4], [0.0, 0.0]]]), np.array([[0.01], [1.0]]), np.zeros((0, 2))
    conditions, start = np.tile([1.0, np.nan], (20, 1)), (np.zeros((1, 2)), np.zeros(2))
    with pytest.raises(scenarios.Unreachable):
        scenarios.scenario(
            *start, lags, np.eye(2), impact, np.ones(20), conditions, edge, np.random.default_rng(0)
        )
