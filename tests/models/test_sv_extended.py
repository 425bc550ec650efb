"""The mean, regressors and leverage of `sv`, and all its options against stochvol."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import special, stats

import macrozoo
from macrozoo import DataWarning, InputError
from macrozoo.inference.diagnostics import summarise
from macrozoo.inference.scores.draws import chosen
from macrozoo.zoo import catalogue
from tests.helpers import pose, small_problem, wide_panel, with_gaps
from tests.scores import oracles

SV = catalogue.ZOO["sv"]
VALUES = np.random.default_rng(0).standard_normal((60, 3))


@pytest.mark.parametrize("nu", [None, 4.0])
def test_the_filter_with_leverage_matches_simulation_forwards(nu):
    """The oracle follows the paper's order: each value moves the next log variance."""
    y, count, rng = np.array([0.4, -2.5, np.nan, 1.0, -0.3, 3.0]), 400_000, np.random.default_rng(0)
    mu, phi, sigma, rho = -0.2, 0.8, 0.7, -0.8
    h, logs = mu + sigma / np.sqrt(1 - phi**2) * rng.standard_normal(count), 0.0
    for value in y:
        sd = np.exp(h / 2) * (np.sqrt((nu - 2) / rng.chisquare(nu, count)) if nu else 1.0)
        z = rng.standard_normal(count) if np.isnan(value) else value / sd
        logs += 0.0 if np.isnan(value) else stats.norm.logpdf(z) - np.log(sd)
        h = mu + phi * (h - mu) + sigma * (rho * z + np.sqrt(1 - rho**2) * rng.standard_normal(count))
    exact, error = oracles.log_mean(logs)
    draw = {"mu": mu, "phi": phi, "sigma": sigma, "rho": rho, "beta": np.array([0.5])} | (
        {"nu": nu} if nu else {}
    )
    problem = oracles.with_data(
        small_problem("sv"), y=y[:, None] + 0.5, X=np.ones((6, 1)), rounding=np.zeros(6)
    )
    assert abs(SV.state_space.own_filter(problem, draw).sum() - exact) < 3.5 * error < 0.03


@pytest.mark.parametrize("tails", [{}, {"nu": 5.0}])
def test_the_filter_with_no_correlation_is_the_usual_one(tails):
    problem = small_problem("sv", dates=80, gaps=[(slice(10, 14), 0)])
    problem.data.y[30], problem.data.y[40], problem.data.rounding[40] = 6.0, 0.0, 0.01
    draw, densities = {"mu": -1.0, "sigma": 0.2} | tails, SV.state_space.own_filter
    assert densities(problem, draw | {"rho": 0.0}) == pytest.approx(densities(problem, draw), abs=1e-5)


def test_a_forecast_has_the_mean_and_answers_the_last_shock():
    problem, count = small_problem("sv", {"mean": True, "leverage": True}, dates=30), 20_000
    problem.data.y[-1] = -1.7
    draw = {"mu": 0.0, "phi": 0.5, "sigma": 0.4, "rho": -0.6, "beta": [0.3], "log_vol": [0.0]}
    draws = {name: np.repeat([value], count, axis=0) for name, value in draw.items()}
    found = SV.forecasts.moments(problem, draws, 2, np.random.default_rng(0))
    h, first = np.log(found.variance[..., 0]), (0.4 * 0.6 * 2, 0.4 * 0.8)
    assert (found.mean == 0.3).all()
    for step, (mean, sd) in enumerate([first, (first[0] / 2, np.hypot(first[1] / 2, 0.4))]):
        assert stats.kstest(h[:, step], stats.norm(mean, sd).cdf).pvalue > 0.001


@pytest.mark.filterwarnings("ignore::macrozoo.errors.ConvergenceWarning")
def test_a_regression_with_known_variance_is_least_squares():
    panel = with_gaps(wide_panel(VALUES + np.outer(VALUES[:, 2], [2, 0, 0])), [(5, 2), (9, 0)])
    options = {"mean": True, "regressors": "y3,Y2"}
    priors = {"mu": "Normal(0, 0.0001)", "sigma": "HalfNormal(0.0001)"}
    result = macrozoo.fit(
        "sv", panel, options=options, priors=priors, draws=250, warmup=20, thin=1, workers=1
    )
    kept = panel.values[~np.isnan(panel.values).any(1)]
    exact = np.linalg.lstsq(np.c_[np.ones(58), kept[:, [2, 1]]], kept[:, 0])[0]
    rows = result.summary.loc[["beta[constant]", "beta[y3]", "beta[y2]"]]
    assert (abs(rows["mean"] - exact) < 4 * rows["mcse"]).all()
    assert list(result.table("coefficients").index) == ["constant", "y3", "y2"]
    assert "since a regressor is missing: 1." in result.notes[-1] and "of y1 peaked" in result.finding


@pytest.mark.filterwarnings("ignore::macrozoo.errors.DataWarning")
@pytest.mark.parametrize(
    ("values", "regressors", "message"),
    [
        (VALUES, "y2,y4", "option regressors: 'y4'"),
        (VALUES, "y2", "have 2 beside those in option regressors"),
        (VALUES, "y1,y2,y3", "Option regressors names every series"),
        (np.c_[VALUES, VALUES[:, 1] - VALUES[:, 2]], "y2,y3,y4", "Option regressors: .* collinear"),
        (VALUES[:, [0, 1, 0]], "y2,y3", "Option regressors: the series is an exact function"),
    ],
)
def test_bad_regressors_are_named(values, regressors, message):
    with pytest.raises(InputError, match=message):
        pose("sv", wide_panel(values), {"regressors": regressors})


def test_a_fault_in_a_regressor_is_named_and_a_dummy_is_none():
    values = np.c_[np.random.default_rng(0).standard_normal((120, 3)), np.arange(120) > 60]
    values[30, 1] = 400
    values[70:, 2] *= 1000
    with pytest.warns(DataWarning) as caught:
        pose("sv", wide_panel(values), {"regressors": "y2,y3,y4"})
    scale, outliers = (str(warning.message) for warning in caught)
    assert "change of scale: y3 at" in scale and "from the median: y2 at" in outliers


def test_a_backtest_refuses_regressors_and_a_mean_is_suggested():
    with pytest.raises(InputError, match="option regressors a forecast needs"):
        macrozoo.backtest("sv", wide_panel(VALUES), options={"regressors": "y2,y3"}, origins=2)
    with pytest.warns(DataWarning, match='"mean": True'):
        pose("sv", wide_panel(VALUES[:, 0] + 2))


def zloty(variables):
    """500 days that include the invasion of Ukraine."""
    rates = macrozoo.example("fx").select(variables=variables, start="2021")
    return rates.transform("logdiff,percent").take(slice(1, 501)).transform("demean")


STOCHVOL = """
a <- commandArgs(TRUE); d <- read.csv(a[1]); set.seed(1)
X <- if (a[2] == "True") cbind(1, d$USD) else NA
fit <- stochvol::svsample(d$PLN, draws = 50000, burnin = 3000, thin = 10, designmatrix = X, quiet = TRUE,
  priornu = if (a[3] == "t") 0.1 else 0, priorrho = if (a[4] == "True") c(4, 4) else NA,
  expert = list(correct_model_misspecification = !is.matrix(X)))
write.csv(cbind(fit$para[[1]], fit$beta[[1]], fit$latent[[1]]), a[5], row.names = FALSE)
"""


@pytest.mark.validate
@pytest.mark.filterwarnings("ignore::macrozoo.errors.DataWarning")
@pytest.mark.parametrize(
    ("regression", "errors", "leverage"), [(True, "t", False), (False, "normal", True), (False, "t", True)]
)
def test_matches_stochvol(regression, errors, leverage, tmp_path):
    """Against a run of the R package.

    It corrects for its mixture, except in a regression: there version 3.2.7's correction moves the slope
    away from its own default's, from both our samplers' and from the quadrature below.
    """
    if not shutil.which("Rscript") or subprocess.run(["Rscript", "-e", "library(stochvol)"]).returncode:
        pytest.skip("needs R with the package stochvol")
    panel = zloty("PLN,USD" if regression else "PLN")
    pd.DataFrame(panel.values, columns=panel.series).to_csv(tmp_path / "data.csv", index=False)
    arguments = map(str, (tmp_path / "data.csv", regression, errors, leverage, tmp_path / "draws.csv"))
    (tmp_path / "fit.R").write_text(STOCHVOL)
    subprocess.run(["Rscript", tmp_path / "fit.R", *arguments], check=True)
    theirs = pd.read_csv(tmp_path / "draws.csv")
    scalars = ["mu", "phi", "sigma", *["nu"] * (errors == "t"), *["rho"] * leverage]
    columns = [*scalars, *theirs.filter(regex="^(beta|h)_")]
    theirs = summarise(xr.Dataset({"x": (("chain", "draw", "k"), theirs[columns].values[None])}), ["x"])
    options = {"mean": regression, "regressors": "USD" * regression, "errors": errors, "leverage": leverage}
    print(options, f"stochvol: smallest effective sample {theirs['ess'].min():.0f}")
    largest = []
    for sampler, seed in (("gibbs", 0), ("gibbs", 1), ("nuts", 0), ("nuts", 1)):
        result = macrozoo.fit("sv", panel, options=options, sampler=sampler, seed=seed, workers=1)
        ours = result.summary
        z = (ours["mean"] - theirs["mean"].values) / np.hypot(ours["mcse"], theirs["mcse"].values)
        print(sampler, f"{result.tree.attrs['cpu_seconds']:.0f} s", result.verdict)
        print(
            z[:-500].round(1).to_dict(),
            f"path {z[-500:].abs().max():.1f}",
            ours["mean"][:-500].round(3).tolist(),
        )
        largest.append((result.converged, z[:-500].abs().max(), z[-500:].abs().max()))
    assert all(done and few < 4.2 and path < 5.0 for done, few, path in largest)  # Bonferroni at 0.1%


@pytest.mark.validate
@pytest.mark.filterwarnings("ignore::macrozoo.errors.DataWarning")
def test_the_slope_of_the_zloty_matches_quadrature():
    """Its mean given the other parameters, with the path integrated out, averaged over their draws."""
    panel, options = zloty("PLN,USD"), {"mean": True, "regressors": "USD"}
    result, problem = macrozoo.fit("sv", panel, options=options, workers=1), pose("sv", panel, options)
    slopes, means = np.linspace(-0.45, -0.05, 21), []
    for draw in chosen(result.posterior, np.arange(0, 1000, 40)):
        tried = (draw | {"beta": np.array([draw["beta"][0], slope])} for slope in slopes)
        means.append(
            special.softmax([SV.state_space.own_filter(problem, each).sum() for each in tried]) @ slopes
        )
    row = result.summary.loc["beta[USD]"]
    print(f"quadrature {np.mean(means):.4f} ({stats.sem(means):.4f}), Gibbs {row['mean']:.4f}")
    assert abs(row["mean"] - np.mean(means)) < 4 * np.hypot(row["mcse"], stats.sem(means))
