"""How later data move a nowcast."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import macrozoo
from benchmarks.nyfed import NyFed, published_nowcast
from benchmarks.statsmodels_peer import peer_news
from macrozoo import DataWarning, InputError, Panel
from macrozoo.cli import main
from macrozoo.zoo.block_dfm.news_parts import Vintages
from macrozoo.zoo.block_dfm.simulator import draw_prior
from macrozoo.zoo.block_dfm.smoother import Coefficients
from tests.helpers import leave_out_figures, pose, with_gaps
from tests.models.test_block_dfm_em import dense_law
from tests.models.test_block_dfm_mixed import mixed

pytestmark = pytest.mark.filterwarnings(
    "ignore::macrozoo.errors.ConvergenceWarning", "ignore:Series with few"
)

OPTIONS = {"flows": "asset1", "iterations": 12}
TRANSFORM = "logdiff,percent"


def changed(panel, index, factor):
    values = panel.values
    values[index] *= factor
    return panel.with_values(values)


@pytest.fixture(scope="module")
def prices():
    """To 1995-12. The run has them to 1995-10, ragged; `new` adds November, and revises one price."""
    whole = macrozoo.simulate("block-dfm", options=OPTIONS, dates=72, series=9)[0]
    old = with_gaps(whole.take(slice(70)), [(69, slice(3, 6))])
    return {"whole": whole, "old": old, "new": changed(whole.take(slice(71)), (68, 2), 1.02)}


@pytest.fixture(scope="module")
def fitted(prices):
    return macrozoo.fit(
        "block-dfm", prices["old"].transform(TRANSFORM), sampler="em", options=OPTIONS, draws=2
    )


@pytest.fixture(scope="module")
def sampled(prices):
    short = {"draws": 20, "warmup": 30, "thin": 1, "chains": 2, "workers": 1}
    return macrozoo.fit("block-dfm", prices["old"], options=OPTIONS | {"rotation": "principal"}, **short)


@pytest.mark.filterwarnings("ignore::macrozoo.errors.DataWarning")
@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(1, 2), st.integers(0, 10**6))
def test_every_part_matches_dense_algebra(lags, seed):
    """With releases, revisions and withdrawals anywhere, and any value as the target."""
    problem, rng = mixed({"lags": lags}, gaps=[]), np.random.default_rng(seed)
    values, layout, cells = draw_prior(problem, rng), problem.data.layout, ~np.isnan(problem.y)
    old, new = (np.where(rng.random(cells.shape) < 0.2, np.nan, problem.y) for _ in range(2))
    new += rng.standard_normal(cells.shape) * (rng.random(cells.shape) < 0.1)
    target = rng.integers(cells.sum())
    loadings, ar = layout.full_loadings(values["loadings"]), layout.full_ar(values["factor_ar"])
    history = Vintages([old, new], problem.data.month_weights, layout.size)
    (step,) = history.steps(
        Coefficients(loadings, ar, values["rho"], values["sigma"]), *np.argwhere(cells)[target]
    )

    covariance, a, b = dense_law(problem, values)[1], old[cells], new[cells]
    had, has = ~np.isnan(a), ~np.isnan(b)
    kept, released = had & has, has & ~had
    first, middle, last = (np.linalg.solve(covariance[k][:, k], covariance[k]).T for k in (had, kept, has))
    surprises = b[released] - middle[released] @ b[kept]
    weights = last[target, released[has]]
    close = {"abs": 1e-7}
    assert (step.before, step.after) == pytest.approx(
        (first[target] @ a[had], last[target] @ b[has]), **close
    )
    assert step.revisions.sum() == pytest.approx(middle[target] @ (b - a)[kept], **close)
    assert b[released] - step.expected == pytest.approx(surprises, **close)
    assert step.weights == pytest.approx(weights, **close)
    assert step.variance_after == pytest.approx(
        (covariance - last @ covariance[has])[target, target], **close
    )
    parts = step.withdrawals + step.revisions.sum() + weights @ surprises
    assert parts == pytest.approx(step.after - step.before, **close)


def test_news_matches_statsmodels(fitted, prices):
    news, problem = fitted.news(prices["new"], "asset1"), pose("block-dfm", fitted.panel, OPTIONS)
    theirs = peer_news(problem, prices["new"].transform(TRANSFORM), "Region A:asset1", "1995-12")
    releases, revisions = (news.contributions.query(f"kind == '{kind}'") for kind in ("release", "revision"))
    assert news.date == "1995Q4" and len(releases) == 11
    assert revisions[["series", "date"]].values.tolist() == [["Region A:asset3", "1995-09 to 1995-10"]]
    np.testing.assert_allclose(news.nowcasts["mean"], theirs.nowcasts.astype(float), atol=1e-6)
    np.testing.assert_allclose(revisions["contribution"], theirs.revisions, atol=1e-6)
    ours = releases.sort_values(["series", "date"])[theirs.releases.columns]
    np.testing.assert_allclose(ours, theirs.releases, atol=1e-6)


def test_raw_and_transformed_vintages_are_alike(fitted, prices):
    raw, ready = (fitted.news(data, "asset1") for data in (prices["new"], prices["new"].transform(TRANSFORM)))
    pd.testing.assert_frame_equal(raw.contributions, ready.contributions)


def test_a_posterior_gives_bands_and_the_forecasts_of_its_own_draws(sampled, prices):
    from macrozoo.zoo.block_dfm.forecast import moments

    news, problem = (
        sampled.news(prices["new"], "asset1", "1995Q4"),
        pose("block-dfm", sampled.panel, sampled.options),
    )
    draws = {name: x.values.reshape(40, *x.shape[2:]) for name, x in sampled.posterior.items()}
    mixture, before = moments(problem, draws, 2, np.random.default_rng(0)), news.nowcasts.loc["run"]
    means, sds = mixture.mean[:, 1, 0], mixture.variance[:, 1, 0] ** 0.5
    assert (before["mean"], before["parameter_sd"]) == pytest.approx((means.mean(), means.std()))
    assert stats.norm.cdf(before["q05"], means, sds).mean() == pytest.approx(0.05)
    assert (news.contributions["q05"] < news.contributions["q95"]).all()
    assert news.contributions["contribution"].sum() == pytest.approx(news.nowcasts["change"].iloc[1])


def test_the_command_follows_a_folder_of_vintages_to_the_published_value(
    fitted, prices, tmp_path, monkeypatch, capsys
):
    leave_out_figures(monkeypatch)
    fitted.save(tmp_path / "run")
    (tmp_path / "vintages").mkdir()
    for label, name in {"1996-01-30": "whole", "1995-12-15": "new"}.items():
        prices[name].to_long().to_csv(tmp_path / "vintages" / f"{label}.csv", index=False)
    assert main(["news", str(tmp_path / "run"), str(tmp_path / "vintages"), "--target", "asset1"]) == 0
    assert "That is its published value" in capsys.readouterr().out
    nowcasts, rows = (
        pd.read_csv(tmp_path / "run/news" / f"{name}.csv") for name in ("nowcasts", "contributions")
    )
    assert list(nowcasts["vintage"]) == ["run", "1995-12-15", "1996-01-30"]
    assert nowcasts["mean"].iloc[-1] == pytest.approx(prices["whole"].transform(TRANSFORM).values[-1, 0])
    np.testing.assert_allclose(rows.groupby("vintage")["contribution"].sum(), nowcasts["change"][1:])
    assert (tmp_path / "run/news/news.png").stat().st_size > 10_000
    later = fitted.news(prices["whole"], "asset1", since=prices["new"])
    np.testing.assert_allclose(later.nowcasts["mean"], nowcasts["mean"][1:])


def test_the_runs_own_data_are_no_news(fitted, prices):
    news = fitted.news(prices["old"], "asset2")
    assert news.contributions.empty and "no value has changed" in repr(news) and news.date == "1995-11"
    assert not news.figure().axes[0].patches


def renamed(panel):
    names = [name.replace("asset5", "asset5b") for name in panel.variable_of]
    return Panel.from_arrays(panel.values, panel.country_of, names, panel.dates[0])


def in_other_units(panel):
    return changed(panel.transform(TRANSFORM), (slice(None), 4), 1.1)


@pytest.mark.parametrize(
    ("change", "arguments", "message"),
    [
        (renamed, ["asset1"], "no values of Region B:asset5.*It has Region B:asset5b"),
        (
            lambda p: p.take(columns=range(8)),
            ["asset1"],
            "Vintage new: There are no values of Region C:asset9",
        ),
        (in_other_units, ["asset1"], "Rebased, or in other units than in the run: Region B:asset5"),
        (lambda p: p.transform("diff"), ["asset1"], "asset1 has been transformed by diff"),
        (lambda p: changed(p, (70, 4), -1), ["asset1"], "log of Region B:asset5.*1995-11"),
        (lambda p: p.aggregate("annual"), ["asset1"], "annual, and the run's are monthly"),
        (lambda p: p, ["gdp"], "gdp"),
        (lambda p: p, ["asset1", "1995-11"], "asset1 is quarterly, and 1995-11 is not"),
        (lambda p: p, ["asset2", "1995Q4"], "asset2 is monthly, and 1995Q4 is not"),
        (lambda p: p, ["asset1", "1980Q1"], "too far"),
    ],
)
@pytest.mark.filterwarnings("ignore::macrozoo.errors.DataWarning")
def test_bad_input_is_named(fitted, prices, change, arguments, message):
    with pytest.raises(InputError, match=message):
        fitted.news(change(prices["new"]), *arguments)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda p: changed(p, (slice(None), 4), 1.5), "has rebased Region B:asset5"),
        (lambda p: changed(p, (70, 4), 10), "wild returns: Region B:asset5 at 1995-11"),
        (lambda p: changed(p, (30, 4), np.nan), "lacks values.*Region B:asset5 at 1992-07"),
    ],
)
def test_what_can_be_used_with_care_is_warned_of(sampled, prices, change, message):
    with pytest.warns(DataWarning, match=message):
        news = sampled.news(change(prices["new"]), "asset1", draws=2)
    assert news.contributions["contribution"].sum() == pytest.approx(news.nowcasts["change"].iloc[1])


def test_a_run_with_changing_variances_is_refused(prices):
    short = {"draws": 8, "warmup": 2, "thin": 1, "chains": 1, "workers": 1}
    result = macrozoo.fit("block-dfm", prices["old"], options=OPTIONS | {"errors": "t"}, **short)
    with pytest.raises(InputError, match="constant variances"):
        result.news(prices["new"], "asset1")


def test_the_new_york_feds_parameters_give_its_nowcasts(shared):
    fed = NyFed(shared)
    for vintage, theirs in {"2016-11-30": 2.80471, "2016-12-16": 2.41225, "2016-12-23": 2.41436}.items():
        assert published_nowcast(fed, vintage) == pytest.approx(theirs, abs=1e-4)


@pytest.mark.parametrize("last", ["demean", "standardise", "deseason"])
def test_a_vintage_takes_the_runs_means_so_that_unrevised_data_bring_no_revision(prices, last):
    steps, new = f"{TRANSFORM},{last}", prices["whole"].take(slice(71))
    run = macrozoo.fit("block-dfm", prices["old"].transform(steps), sampler="em", options=OPTIONS, draws=2)
    assert set(run.news(new, target="asset1").contributions.reset_index()["kind"]) == {"release"}
    with pytest.raises(InputError, match="other means taken out"):
        run.news(new.transform(steps), target="asset1")


def test_a_quarterly_series_has_no_monthly_beta_and_an_annual_one_is_no_flow(prices, fitted):
    assert list(fitted.betas("1993-01").isna().all(axis=1)) == [True] + [False] * 8
    annual = with_gaps(prices["whole"], [(np.arange(72) % 12 != 11, 0)])
    with pytest.raises(InputError, match="asset1 has fewer values than one a quarter"):
        pose("block-dfm", annual, OPTIONS)
