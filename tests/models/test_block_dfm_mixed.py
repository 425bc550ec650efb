"""Quarterly series among monthly ones, and series in several blocks."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import macrozoo
from benchmarks.statsmodels_peer import peer_log_likelihood
from macrozoo import DataWarning, InputError
from macrozoo.zoo.block_dfm import em
from macrozoo.zoo.block_dfm.forecast import moments
from macrozoo.zoo.block_dfm.gibbs import Gibbs
from macrozoo.zoo.block_dfm.simulator import draw_prior
from tests.helpers import all_but, geweke_excess, pose, small_problem, with_gaps
from tests.models.test_block_dfm_em import (
    assert_em_ends_where_the_likelihood_is_flat,
    dense_law,
    dense_log_likelihood,
    parameters_of,
    predictive_log_density,
    ragged,
)
from tests.models.test_block_dfm_samplers import FAT, NOISY, TAME, assert_density_matches_dense_algebra, sizes

pytestmark = pytest.mark.filterwarnings("ignore::macrozoo.errors.DataWarning")

BLOCKS = {
    "asset1": ["a", "b"],
    "asset6": ["b", "a"],
    "asset9": "",
    "Region A": "a",
    "Region B": "b",
    "Region C": "b",
}
MIXED = {"flows": "asset1,asset8", "stocks": "asset4", "blocks": BLOCKS}
HOLES = [(slice(0, 4), 0), (slice(8, 12), 1), (14, 7), (10, slice(None)), (slice(-3, None), 4)]


def mixed(options=None, dates=33, gaps=HOLES):
    return ragged(MIXED | (options or {}), dates, gaps=gaps)


def test_the_weights_give_the_change_in_a_quarters_mean_and_in_its_last_month():
    weights, changes = mixed().data.month_weights, np.random.default_rng(0).standard_normal(6)
    levels = changes.cumsum()
    assert weights[0] @ changes[:0:-1] == pytest.approx(levels[3:].mean() - levels[:3].mean())
    assert weights[3] @ changes[:0:-1] == pytest.approx(levels[5] - levels[2])


def test_a_series_loads_on_each_of_its_blocks():
    problem = mixed()
    assert problem.coords["factor"] == ["global", "a", "b"]
    assert problem.data.layout.allowed[[0, 1, 3, 5, 8]].tolist() == [
        [1, 1, 1],
        [1, 1, 0],
        [1, 0, 1],
        [1, 1, 1],
        [1, 0, 0],
    ]


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.sampled_from([{}, {"lags": 2}, {"lags": 5}]), st.floats(0, 0.3), st.integers(0, 10**6))
def test_likelihood_and_smoother_match_dense_algebra_under_any_gaps(options, share, seed):
    rng = np.random.default_rng(seed)
    holes = rng.random((33, 9)) < share
    holes[14:30] = False
    problem = mixed(options, gaps=[holes])
    values, y, steps = draw_prior(problem, rng), problem.y, em.Steps(problem)
    smoothed, (_, data, cross) = steps.expect(parameters_of(values)), dense_law(problem, values)
    expected = dense_log_likelihood(problem, values)
    assert smoothed.log_likelihood == pytest.approx(expected, rel=1e-9)
    assert predictive_log_density(problem, values).sum() == pytest.approx(expected, rel=1e-9)
    mean = cross @ np.linalg.solve(data, y[~np.isnan(y)])
    np.testing.assert_allclose(steps.factors(smoothed.mean).ravel(), mean, atol=1e-8)


@pytest.mark.validate
def test_em_climbs_to_where_the_exact_likelihood_is_flat():
    problem = ragged({"flows": "asset1,asset8", "stocks": "asset4", "tolerance": 1e-9}, 240, 24, HOLES)
    assert_em_ends_where_the_likelihood_is_flat(problem)


def test_plain_steps_never_lower_the_likelihood():
    problem = mixed()
    steps, at, path = em.Steps(problem), parameters_of(draw_prior(problem, np.random.default_rng(2))), []
    for _ in range(60):
        smoothed = steps.expect(at)
        at = steps.maximise(at, smoothed)
        path.append(smoothed.log_likelihood)
    assert np.diff(path).min() > -1e-9 and path[-1] > path[0] + 10


def test_likelihood_matches_statsmodels():
    problem = ragged({"flows": "asset1,asset8", "blocks": BLOCKS}, 40, gaps=HOLES)
    at = parameters_of(draw_prior(problem, np.random.default_rng(0)))
    assert em.Steps(problem).expect(at).log_likelihood == pytest.approx(
        peer_log_likelihood(problem, at), abs=1e-6
    )


def test_forecasts_match_dense_algebra():
    """From a sample that ends within a quarter, of the next two quarters."""
    whole = mixed(dates=36)
    problem = pose("block-dfm", whole.panel.take(slice(31)), whole.options)
    values = draw_prior(problem, np.random.default_rng(0))
    found = moments(problem, {name: x[None] for name, x in values.items()}, 5, np.random.default_rng(0))
    date, series = np.nonzero(~np.isnan(whole.y))
    covariance, past = dense_law(whole, values)[1], date < 31
    slopes = np.linalg.solve(covariance[past][:, past], covariance[past][:, ~past]).T
    variance = np.diag(covariance[~past][:, ~past] - slopes @ covariance[past][:, ~past])
    cells, scale = (0, date[~past] - 31, series[~past]), problem.data.scale[series[~past]]
    mean = problem.data.centre[series[~past]] + scale * (slopes @ problem.y[~np.isnan(problem.y)])
    np.testing.assert_allclose(found.mean[cells], mean, atol=1e-9)
    np.testing.assert_allclose(found.variance[cells], scale**2 * variance, rtol=1e-7)


CASES = {"plain": ({}, {}), "t, volatility": ({"errors": "t", "volatility": "both"}, FAT)}


@pytest.mark.parametrize("case", all_but(CASES, "t, volatility"))
@pytest.mark.parametrize("replications", [150, pytest.param(2000, marks=pytest.mark.validate)])
def test_geweke(case, replications):
    options, priors = CASES[case]
    problem = small_problem("block-dfm", MIXED | options, NOISY | TAME | priors, HOLES, dates=27, series=9)
    sweep = Gibbs(problem)
    sweep.close_pairs = [] if options else [np.array([1, 2]), np.array([0, 5])]
    assert geweke_excess("block-dfm", problem, replications, 6, sweep, sizes).empty


def test_a_block_with_two_close_series_starts_in_the_better_mode():
    """Four series share one factor loosely, and two others share another almost exactly."""
    rng = np.random.default_rng(0)
    world, loose, tight = rng.standard_normal((3, 200, 1))
    values = np.hstack(
        [world + 0.3 * rng.standard_normal((200, 12)), 1.5 * loose + rng.standard_normal((200, 4))]
    )
    values = np.hstack([values, tight + 0.1 * rng.standard_normal((200, 2))])
    panel = macrozoo.Panel.from_arrays(values, [""] * 12 + ["A"] * 6, [f"x{i}" for i in range(18)], "1990-01")
    auto, plain = (pose("block-dfm", panel, {"first_guess": guess}) for guess in ("auto", "components"))
    assert "starts from A:x16 and A:x17" in auto.notes[-1]
    assert em.maximum(auto).history[-1] > em.maximum(plain).history[-1] + 100


def test_what_nuts_samples_matches_dense_algebra():
    assert_density_matches_dense_algebra(mixed({"volatility": "series"}))


def test_the_block_of_the_model_file_is_a_change_of_variables():
    import jax
    import numpyro.distributions as dist

    from macrozoo.models import blocks

    weights, ends = mixed().data.month_weights[[0, 1, 3]], np.zeros((15, 3), bool)
    ends[[5, 8, 14], 0] = ends[[2, 5, 11], 2] = True

    @jax.jit
    def run(key):
        monthly = blocks.ARErrors(np.ones((15, 3)), np.full((3, 1), 0.5), dist.Normal())
        law = blocks.Quarterly(monthly, weights, ends)
        x, y = monthly.sample(key), law.sample(key)
        return x, y, law.log_prob(y) - monthly.log_prob(x)

    with jax.enable_x64(True):
        x, y, log_jacobian = jax.device_get(run(jax.random.key(0)))
    sums = np.array([np.convolve(own, w)[:15] for own, w in zip(x.T, weights, strict=True)]).T
    np.testing.assert_allclose(y[ends], sums[ends])
    assert log_jacobian == pytest.approx(0, abs=1e-10)  # both kinds weight a quarter's first month by one


@pytest.mark.validate
def test_nuts_agrees_with_gibbs():
    options = MIXED | {"rotation": "principal"}
    panel = with_gaps(macrozoo.simulate("block-dfm", options=options, dates=120, series=15)[0], HOLES)
    check = macrozoo.crosscheck("block-dfm", panel, options=options, workers=1)
    assert check.outcome == "agree", check.text


def test_transforms_take_a_quarterly_series_changes_on_the_quarter_before():
    panel = mixed(gaps=[]).panel
    changes = panel.transform("logdiff,annualise", start="1991-01").values
    logs = np.log(panel.values)
    np.testing.assert_allclose(changes[2::3, 0], 4 * np.diff(logs[11::3, 0]))
    np.testing.assert_allclose(changes[:, 1], 12 * np.diff(logs[11:, 1]))


def test_a_quarter_that_reaches_before_the_sample_is_left_out_and_named():
    problem = pose("block-dfm", mixed(gaps=[]).panel.transform("logdiff", start="1990-04"), MIXED)
    assert "left out: Region A:asset1 at 1990-06, Region C:asset8 at 1990-06" in problem.notes[-1]
    assert np.isnan(problem.y[2, [0, 3, 7]]).tolist() == [True, False, True]


def test_a_quarterly_series_that_no_option_names_is_warned_of():
    with pytest.warns(DataWarning, match="one value a quarter.*Region B:asset4"):
        pose("block-dfm", mixed().panel, MIXED | {"stocks": ""})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"flows": "asset2"}, "asset2 is named in flows or stocks, but has a value at 1990-01"),
        ({"flows": "gdp"}, "gdp"),
        ({"stocks": "asset1"}, "both name Region A:asset1"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        pose("block-dfm", mixed().panel, MIXED | options)


def test_quarterly_data_refuse_the_option():
    with pytest.raises(InputError, match="flows names quarterly series among monthly ones"):
        pose("block-dfm", macrozoo.example("fred"), {"flows": "GDPC1"})
