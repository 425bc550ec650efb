"""Simulation-based calibration of each model at a small size."""

from functools import partial

import numpy as np
import pytest

from macrozoo.inference.segment import Plan
from macrozoo.inference.validation.calibration import z_scores
from macrozoo.inference.validation.geweke import limit
from macrozoo.workflows.calibrate import calibrate
from macrozoo.workflows.cluster import Cluster
from tests.helpers import small_problem

pytestmark = pytest.mark.filterwarnings("ignore::macrozoo.errors.DataWarning")
validate = pytest.mark.validate

GROUPS = ("world", "country")
# model: options, priors with lighter tails than the defaults, dates, series, Gibbs sweeps between draws
CASES = {
    "sv": ({}, {"mu": "Normal(0, 2)"}, 24, 1, 8),
    "bvar": ({"lags": 2, "horizon": 2}, {"lambda": "Gamma(4, 16)"}, 18, 2, 4),
    "bvar-sv": (
        {"lags": 2, "horizon": 2, "factors": 1},
        {"own_tightness": "Gamma(4, 20)", "cross_tightness": "Gamma(4, 30)", "soc_tightness": "Gamma(4, 40)"}
        | {"drift": "Normal(0, 0.5)"},
        *(20, 3, 6),
    ),
    "factor-sv": ({}, {"mu": "Normal(-1, 2)"}, 20, 4, 15),
    "block-dfm": ({}, {"sigma": "RootInverseGamma(3, 4)"}, 22, 9, 10),
    "growth-volatility": (
        {"horizon": 2},
        {"coefficient": "Normal(0.05, 0.25)", "mean": "Normal(0.1, 0.3)", "spread": "HalfNormal(0.2)"},
        *(17, 6, 8),
    ),
    "panel-uc": (
        {},
        {"vol_level": "RegularisedHorseshoe(1, 1)", "vol_scale": "RegularisedHorseshoe(0.3, 0.3)"}
        | {"own": "RegularisedHorseshoe(1, 0.7)", "cross": "RegularisedHorseshoe(0.3, 0.5)"},
        *(14, 6, 15),
    ),
    "world-country-sv": (
        {},
        {f"{group}_scale": "InverseGamma(3, 2)" for group in GROUPS}
        | {f"{group}_phi": "Beta(10, 3)" for group in (*GROUPS, "idio")},
        *(26, 12, 25),
    ),
}


def problem_of(model, swapped=None):
    options, priors, dates, series, _ = CASES[model]
    gaps = () if model == "bvar" else [(9, 0)]
    return small_problem(model, options, priors | (swapped or {}), gaps, dates=dates, series=series)


def gibbs_scores(model, sets, longer=1, alter=None, priors=None, keep=None):
    plan = Plan(draws=4, warmup=3, thin=longer * CASES[model][-1], chains=sets, seed=0)
    return calibrate(model, problem_of(model, priors), plan, cluster=Cluster(1), alter=alter, keep=keep)


def excess(scores):
    worst = scores.abs().idxmax()
    print(f"{len(scores)} scores, largest {scores[worst]:.1f} ({worst}), limit {limit(scores):.1f}")
    assert len(scores) > 10
    return scores[~(scores.abs() < limit(scores))]


def misread(sweep, change):
    sweep.observe = lambda y: type(sweep).observe(sweep, change(sweep, y))


TOO_LARGE = partial(misread, change=lambda sweep, y: 1.5 * y)


@pytest.mark.parametrize(
    ("model", "sets", "longer"),
    [("sv", 40, 1), *(pytest.param(name, 150, 2, marks=validate) for name in CASES)],
)
def test_gibbs_is_calibrated(model, sets, longer):
    assert excess(gibbs_scores(model, sets, longer)).empty


@validate
def test_panel_uc_is_calibrated_under_plain_horseshoes():
    """They draw Phillips slopes in the hundreds."""
    priors = dict.fromkeys(("own", "cross"), "Horseshoe(1)")
    assert excess(gibbs_scores("panel-uc", 150, 2, priors=priors)).empty


@validate
def test_panel_uc_is_calibrated_under_its_default_priors_on_data_of_a_usual_size():
    """Where a variance falls to its floor, chains take some hundred sweeps to forget, so they are longer."""

    def usual(y):
        return bool(((np.nanstd(y, axis=0) > 0.2) & (np.nanstd(y, axis=0) < 20)).all())

    priors = dict.fromkeys(CASES["panel-uc"][1], "Horseshoe(1)")
    with np.errstate(all="ignore"):
        assert excess(gibbs_scores("panel-uc", 150, 8, priors=priors, keep=usual)).empty


@pytest.mark.parametrize("model", [m if m == "sv" else pytest.param(m, marks=validate) for m in CASES])
def test_gibbs_is_caught_reading_data_too_large(model):
    assert not excess(gibbs_scores(model, 60, alter=TOO_LARGE)).empty


def test_draws_from_the_prior_are_caught_by_the_fit_to_the_data_alone():
    from macrozoo.zoo.sv.simulator import draw_prior

    def from_prior(sweep):
        sweep.blocks = lambda: [lambda state, rng: state.update(draw_prior(sweep.problem, rng))]

    plan = Plan(draws=4, warmup=0, thin=1, chains=100, seed=0)
    caught = excess(calibrate("sv", problem_of("sv"), plan, cluster=Cluster(1), alter=from_prior))
    assert len(caught) and all(name.startswith("fit to the data") for name in caught.index)


def nuts_scores(model, sets, alter=None):
    # On so few dates, panel-uc's proposals are often refused as unstable.
    warmup, thin = (10, 20) if model == "panel-uc" else (30, 5)
    plan = Plan(draws=4, warmup=warmup, thin=thin, chains=sets, seed=0)
    return calibrate(model, problem_of(model), plan, "nuts", Cluster(1), alter)


@validate
@pytest.mark.parametrize("model", CASES)
def test_nuts_is_calibrated(model):
    assert excess(nuts_scores(model, 100 if model == "sv" else 40)).empty


@validate
def test_nuts_is_caught_reading_data_too_large():
    assert not excess(nuts_scores("sv", 60, TOO_LARGE)).empty


def test_scores_are_standard_normal_for_uniform_ranks_and_see_narrow_draws():
    rng = np.random.default_rng(0)

    def scores(truth_sd):
        below = rng.standard_normal((200, 4, 100, 3)) < truth_sd * rng.standard_normal((200, 1, 100, 3))
        return z_scores([dict(enumerate(shares)) for shares in below.mean(1)], 4)

    right, narrow = scores(1.0), scores(1.5)
    assert abs(right.mean()) < 0.2 and 0.85 < right.std() < 1.15
    assert narrow.filter(like="[all] spread").mean() > 4
