"""The posterior of the Bayesian VAR: its marginal likelihood and its three estimators."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, special, stats

import macrozoo
from macrozoo.models import bvar
from macrozoo.zoo.bvar.conjugate import Conjugate
from macrozoo.zoo.bvar.gibbs import Gibbs
from tests.helpers import geweke_excess, pose, small_problem

pytestmark = pytest.mark.filterwarnings("ignore:These series have little persistence")
SCALES = {"s0": 2.0, "s1": 9.0, "s2": 4.0, "rho": 0.6}
TAME = {"lambda": "Gamma(4, 16)"}
CASES = {
    "default": ({}, TAME),
    "white noise": ({"white_noise": "y2", "ybar": "sample", "dummies": "sur"}, TAME),
    "fixed": ({"fix": "lambda=0.3", "dummies": "soc"}, {}),
    "outliers": ({"outliers": "2023Q3"}, TAME | dict.fromkeys(("s0", "s1", "s2"), "LogNormal(1, 0.7)")),
    "swapped": ({}, {"lambda": "Uniform(0.05, 0.4)", "soc": "LogNormal(0, 1)", "sur": "HalfNormal(2)"}),
}


def tiny(case):
    options, priors = CASES[case]
    return small_problem("bvar", {"lags": 2, **options}, priors, dates=18, series=2)


def quadratic_form(draw):
    """Ties the coefficients to the covariance and to lambda, which their margins would not."""
    gap = draw["coefficients"][1]
    return {"form": np.trace(gap.T @ np.linalg.solve(draw["covariance"], gap)) / draw.get("lambda", 1) ** 2}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("replications", [250, pytest.param(4000, marks=pytest.mark.validate)])
def test_geweke(case, replications):
    assert geweke_excess("bvar", tiny(case), replications, steps=4, extra=quadratic_form).empty


@pytest.mark.parametrize("case", CASES)
def test_the_rows_give_the_factor_that_their_cross_products_do(case):
    problem = tiny(case)
    conjugate, values = Conjugate(problem), {**problem.data.start, **problem.data.fixed}
    assert conjugate._factorise_rows(values) == pytest.approx(conjugate._factorise(*values.items()), abs=1e-8)


def test_a_series_that_explodes_keeps_the_size_of_its_shocks():
    problem, rng = tiny("fixed"), np.random.default_rng(0)
    conjugate, values = Conjugate(problem), {**problem.data.start, **problem.data.fixed}
    shocks, found = rng.standard_normal(problem.y.shape), []
    for start in (1.0, 1e3):  # the second reaches 1e11
        y = shocks + start * 3.0 ** np.arange(len(shocks))[:, None] * [1, 0]
        conjugate.observe(y)
        found.append(conjugate.draw(values, None)["covariance"][1, 1])
    assert found[1] == pytest.approx(found[0], rel=0.2)


def test_geweke_catches_a_missing_jacobian():
    problem = tiny("default")
    planted = Gibbs(problem)
    right = planted.hyper.evaluate_at
    planted.hyper.evaluate_at = lambda values, jacobian=True: right(values, False)
    assert not geweke_excess("bvar", problem, 250, 4, planted).empty


def matrix_t(problem, values):
    """The log marginal likelihood from the dense covariance of the rows, treating dummies as data."""
    data, lags = problem.data, problem.options["lags"]
    y, psi, ybar, size = data.y, data.psi, data.ybar, len(data.psi)
    rows = [(np.r_[1, y[t - lags : t][::-1].ravel()], y[t], 1.0) for t in range(lags, len(y))]
    for j, t in enumerate(np.flatnonzero(data.since >= 0) - lags):
        scale = values[f"s{j}"] if j < 2 else 1 + (values["s2"] - 1) * values["rho"] ** (j - 2)
        rows[t] = (*rows[t][:2], scale)
    dummies = [(np.r_[0, np.tile(row, lags)], row, values["soc"]) for row in np.diag(ybar)[data.delta == 1]]
    dummies.append((np.r_[1, np.tile(ybar, lags)], ybar, values["sur"]))
    omega = np.r_[1e7, [values["lambda"] ** 2 / (lag**2 * v) for lag in range(1, lags + 1) for v in psi]]

    def density(rows):
        x, target, sd = map(np.array, zip(*rows, strict=True))
        root = np.linalg.qr(np.vstack([np.diag(sd), (x * np.sqrt(omega)).T]), mode="r")
        errors = linalg.solve_triangular(root, target - x[:, 1 : 1 + size] * data.delta, trans="T")
        n, d = len(x), size + 2
        return (
            special.multigammaln((n + d) / 2, size)
            - special.multigammaln(d / 2, size)
            - size * (n / 2 * np.log(np.pi) + np.log(np.abs(root.diagonal())).sum())
            + d / 2 * np.log(psi).sum()
            - (n + d) / 2 * np.linalg.slogdet(np.diag(psi) + errors.T @ errors)[1]
        )

    return density(dummies + rows) - density(dummies)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(
    logs=st.tuples(*[st.floats(-4, 1.5)] * 3),
    lags=st.integers(1, 3),
    level=st.sampled_from([0, 1000]),
    options=st.sampled_from([{}, {"white_noise": "y1"}, {"outliers": "covid", "ybar": "sample"}]),
)
def test_log_marginal_likelihood_is_a_matrix_t_density(logs, lags, level, options):
    panel, _ = macrozoo.simulate("bvar", options=options, dates=40, series=3)
    problem = pose("bvar", panel.with_values(panel.values + level), {"lags": lags, **options})
    values = dict(zip(("lambda", "soc", "sur"), np.exp(logs), strict=True)) | SCALES
    assert Conjugate(problem).log_ml(values) == pytest.approx(matrix_t(problem, values), abs=1e-6)


def test_the_integral_of_nuts_is_a_matrix_t_density():
    import jax

    from macrozoo.zoo.bvar.nuts import geometry

    options = {"lags": 2, "outliers": "covid", "white_noise": "y1"}
    panel, _ = macrozoo.simulate("bvar", options=options, dates=40, series=3)
    problem = pose("bvar", panel.with_values(panel.values + 1000), options)
    values = {"lambda": 0.3, "soc": 0.05, "sur": 2.0} | SCALES
    with jax.enable_x64(True):
        found = float(jax.jit(geometry(problem).integral.log_likelihood)(values))
    assert found == pytest.approx(matrix_t(problem, values), abs=1e-6)


def test_a_loose_prior_gives_least_squares():
    from statsmodels.tsa.api import VAR

    panel, _ = macrozoo.simulate("bvar", dates=600, series=3)
    options = {"lags": 2, "dummies": "none", "fix": {"lambda": 5}}
    result = macrozoo.fit("bvar", panel, sampler="mode", options=options, draws=1000)
    peer = VAR(panel.values).fit(2)
    errors = peer.stderr[1:].reshape(2, 3, 3).transpose(0, 2, 1)
    assert (np.abs(result["coefficients"].values[0, 0] - peer.coefs) < 0.02 * errors).all()
    spread = result.summary.filter(like="coefficients", axis=0)["sd"]
    assert spread.to_numpy() == pytest.approx(errors.ravel(), rel=4 / np.sqrt(2 * 1000))


def test_the_simulated_truth_is_recovered_through_the_outliers():
    options = {"lags": 2, "outliers": "covid"}
    panel, truth = macrozoo.simulate("bvar", options=options, dates=300)
    result = macrozoo.fit("bvar", panel, options=options, draws=300, workers=1)
    assert result.converged
    for name in ("coefficients", "covariance", "s1", "rho"):
        draws = result[name]
        assert np.abs((draws.mean(("chain", "draw")) - truth[name]) / draws.std(("chain", "draw"))).max() < 4


def test_rescaling_a_variable_rescales_only_its_responses():
    panel, _ = macrozoo.simulate("bvar", dates=80, series=3)
    panels = panel, panel.with_values(panel.values * [1, 100, 1])
    with warnings.catch_warnings(action="ignore"):
        plain, scaled = (macrozoo.fit("bvar", p, draws=20, warmup=20, chains=1) for p in panels)
    assert scaled["lambda"].values == pytest.approx(plain["lambda"].values, rel=1e-4)
    back = scaled.responses().values / np.array([1, 100, 1])[:, None]
    assert back == pytest.approx(plain.responses().values, abs=1e-4)


@pytest.mark.validate
def test_nuts_agrees_with_gibbs():
    options = {"lags": 2, "outliers": "covid", "white_noise": "y2", "fix": "sur=0.5", "horizon": 4}
    panel, _ = macrozoo.simulate("bvar", options=options, dates=60, series=2)
    check = macrozoo.crosscheck("bvar", panel, options=options, priors={"soc": "LogNormal(0, 1)"}, workers=1)
    assert check.outcome == "agree", check.text
    draw = check.nuts.posterior.isel(chain=0, draw=0)
    values = {name: float(draw[name]) for name in bvar.PRIORS}
    assert float(draw["log_ml"]) == pytest.approx(check.gibbs.log_marginal_likelihood(values), abs=1e-7)


def test_likelihood_and_mode_match_the_r_package(shared):
    folder = shared / "reference"
    result = macrozoo.fit(
        "bvar", folder / "bvar6_data.csv", sampler="mode", options={"ybar": "sample"}, draws=10
    )
    for row in pd.read_csv(folder / "bvar6_logml.csv").to_dict("records"):
        at = {name: row[name] for name in ("lambda", "soc", "sur")}
        assert result.log_marginal_likelihood(at) == pytest.approx(row["bvar_log_ml"], abs=1e-5)
    modes = pd.read_csv(folder / "bvar6_hyper.csv", index_col="name")["mode_qr"]
    assert result.converged
    assert result.summary["mean"][modes.index].to_numpy() == pytest.approx(modes.to_numpy(), abs=1e-4)


@pytest.mark.parametrize("sampler", ["gibbs", pytest.param("nuts", marks=pytest.mark.validate)])
def test_posterior_matches_the_r_package(shared, sampler):
    folder, options = shared / "reference", {"ybar": "sample", "shock": "FEDFUNDS"}
    result = macrozoo.fit("bvar", folder / "bvar6_data.csv", sampler=sampler, options=options, workers=1)
    assert result.converged
    theirs = pd.read_csv(folder / "bvar6_hyper.csv", index_col="name")
    ours = result.summary.loc[theirs.index]
    assert ((ours["mean"] - theirs["mean_quadrature"]).abs() < 3.6 * ours["mcse"]).all()
    theirs = pd.read_csv(folder / "bvar6_irf.csv").query("sd > 0")
    ours = result.summary.loc[
        [f"response[{row.horizon}, {row.variable}, FEDFUNDS]" for row in theirs.itertuples()]
    ]
    for own, other, level in (("q16", "q16", 0.16), ("q50", "median", 0.5), ("q84", "q84", 0.84)):
        per_draw = theirs["sd"].values * np.sqrt(level * (1 - level)) / stats.norm.pdf(stats.norm.ppf(level))
        error = per_draw * np.sqrt(1 / ours["ess"].values + 1 / 10_000)
        assert np.abs((ours[own].values - theirs[other].values) / error).max() < 4.7  # Bonferroni at 0.1%
