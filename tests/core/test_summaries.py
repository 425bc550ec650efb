"""With keep="summaries" every output is that of the whole run, or a refusal with its remedy."""

import base64
import html
import re
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import macrozoo
from macrozoo import DataWarning, InputError
from macrozoo.cli import main
from macrozoo.inference.mixing import Modes
from macrozoo.inference.scores.draws import parameters
from macrozoo.inference.usable import Assessment
from macrozoo.report.figures import png
from macrozoo.report.page import Page, kind_of
from macrozoo.runs import chains
from macrozoo.runs.summarising import summarised
from tests.helpers import leave_out_figures

pytestmark = pytest.mark.filterwarnings("ignore::macrozoo.errors.ConvergenceWarning")
SHORT = {"draws": 50, "warmup": 5, "thin": 1, "chains": 2, "workers": 1}
REMEDY, IN_PYTHON = "macrozoo resume RUN --keep draws", 'macrozoo.resume("RUN", keep="draws")'
LARGE = ["log_vol", "log_tau", "volatility", "communality"]


def drawn(figure):
    """All the lines and bands."""
    lines = [line.get_xydata() for axes in figure.axes for line in axes.lines]
    bands = [path.vertices for axes in figure.axes for each in axes.collections for path in each.get_paths()]
    assert lines or bands
    return lines + bands


def image(result, name):
    """A figure as a report embeds it."""
    return base64.b64encode(png(result.figure(name))).decode()


@pytest.fixture
def correlations_alone(monkeypatch):
    add = Page.add
    monkeypatch.setattr(
        Page, "add", lambda page, name, *rest: add(page, name, *rest) if name == "correlation_paths" else None
    )


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr(Page, "add", lambda *args, **named: None)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """A whole run, and the same as it is read from a folder with summaries."""
    folder, options = tmp_path_factory.mktemp("summaries"), {"errors": "t"}
    panel = macrozoo.simulate("factor-sv", dates=30, series=3)[0]
    with pytest.MonkeyPatch.context() as patch:
        leave_out_figures(patch)
        macrozoo.fit("factor-sv", panel, options=options, keep="summaries", out=folder, **SHORT)
    return macrozoo.fit("factor-sv", panel, options=options, **SHORT), macrozoo.load(folder)


def test_the_verdict_the_bands_and_the_tables_are_those_of_all_the_draws(runs):
    whole, kept = runs
    xr.testing.assert_equal(kept.posterior, whole.posterior.drop_vars(LARGE))
    assert (kept.verdict, kept.finding) == (whole.verdict, whole.finding) and "log_tau" in kept.notes[-1]
    assert kept.tree.attrs["format_version"] == 3 and whole.tree.attrs["format_version"] == 1
    pd.testing.assert_frame_equal(kept.summary, whole.summary, check_index_type=False)
    for name in LARGE:
        xr.testing.assert_equal(kept.bands(name), whole.bands(name))
    for name in ("mean_communality", "loadings", "outliers", "usable"):
        assert kept.table(name).to_csv() == whole.table(name).to_csv()
        assert (kept.folder / f"tables/{name}.csv").exists()
    assert (
        kept.tree["summary"]["name"].encoding["dtype"] == "S1" and not whole.tree["summary"]["name"].encoding
    )
    last = whole.panel.dates[-1]
    xr.testing.assert_equal(kept.correlation(date=last), whole.correlation(date=last))


@pytest.mark.parametrize("name", ["volatility", "traces"])
def test_the_figures_are_those_of_all_the_draws(runs, name):
    whole, kept = runs
    np.testing.assert_equal(drawn(kept.figure(name)), drawn(whole.figure(name)))


def test_modes_in_a_summarised_array_are_drawn(runs):
    whole = macrozoo.Result(runs[0].tree.copy())
    rows = [f"volatility[{whole.panel.dates[9]}, {series}]" for series in whole.panel.series]
    entry = whole.summary.loc[rows, "ess"].idxmax()
    whole._assessment = Assessment(whole.table("usable"), {"volatility": Modes(((0,), (1,)), entry, 0)})
    np.testing.assert_equal(drawn(summarised(whole).figure("modes")), drawn(whole.figure("modes")))


@pytest.mark.validate
def test_scores_and_checks_need_no_more_than_is_kept(runs):
    whole, kept = runs
    np.testing.assert_equal(parameters(kept._draws.draws), parameters(whole.posterior))
    # Even a whole run's scores differ by rounding from those of its saved copy
    xr.testing.assert_allclose(kept.log_likelihood(), whole.log_likelihood(), rtol=0, atol=1e-9)
    xr.testing.assert_equal(macrozoo.load(kept.folder).bands("log_vol"), whole.bands("log_vol"))
    exported, expected = (run.to_arviz("posterior_predictive", draws=4) for run in (kept, whole))
    assert exported["posterior_predictive"].equals(expected["posterior_predictive"])
    assert set(exported["posterior"].data_vars) == set(kept.posterior)
    verdicts = kept.table("prior_sensitivity")["verdict"]
    assert "summaries" in verdicts["", "volatility"] and ("sigma", "phi") in verdicts.index


def test_what_needs_the_draws_is_refused_with_the_remedy(runs, capsys):
    _, kept = runs
    for needs_draws in (
        lambda: kept["volatility"],
        lambda: kept.pair("y1", "y2"),
        lambda: kept.covariance(date=kept.panel.dates[5]),
        lambda: kept.table("outliers", threshold=2),
        lambda: kept.figure("correlation_paths"),
        lambda: kept.figure("correlation_paths", series=["y2", "y3"]),
    ):
        with pytest.raises(InputError, match=re.escape(IN_PYTHON)):
            needs_draws()
    assert main(["forecast", str(kept.folder)]) == 2 and REMEDY in capsys.readouterr().err


@pytest.mark.usefixtures("correlations_alone")
def test_a_figure_that_needs_the_draws_is_reported_as_it_was_drawn(runs, tmp_path):
    whole, kept = runs
    page = kept.report(tmp_path, pdf=True).read_text()
    assert image(whole, "correlation_paths") in page and "Left out" not in page
    assert (tmp_path / "figures/correlation_paths.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.usefixtures("correlations_alone")
def test_a_report_names_what_it_leaves_out(runs, tmp_path):
    """As a later release would, with a figure that the run did not keep."""
    page = macrozoo.Result(runs[1].tree.drop_nodes("pictures")).report(tmp_path).read_text()
    assert "for want of draws: correlation_paths." in page and IN_PYTHON in html.unescape(page)


@pytest.mark.validate
@pytest.mark.usefixtures("no_report")
def test_resume_extends_the_run_brings_the_draws_back_and_drops_them_again(runs, tmp_path, monkeypatch):
    whole, kept = runs
    run = shutil.copytree(kept.folder, tmp_path / "run")
    longer = macrozoo.fit("factor-sv", whole.panel, options=whole.options, **SHORT | {"draws": 60})
    with pytest.warns(DataWarning, match="sampled again"):
        extended = macrozoo.resume(run, draws=60, workers=1)
    assert extended.verdict == longer.verdict and "log_vol" not in extended.posterior
    xr.testing.assert_equal(extended.bands("log_vol"), longer.bands("log_vol"))
    monkeypatch.setattr(chains, "SEGMENT_SECONDS", 0.0)
    with pytest.warns(DataWarning, match="sampled again"):  # and all of them, however little time is given
        restored = macrozoo.resume(run, keep="draws", until_converged=1e-9, workers=1)
    xr.testing.assert_equal(restored.posterior, longer.posterior)
    monkeypatch.setattr("macrozoo.workflows.execution.sample", lambda *args: pytest.fail("it sampled"))
    assert main(["resume", str(run), "--keep", "summaries"]) == 0
    xr.testing.assert_equal(macrozoo.load(run).posterior, extended.posterior)


@pytest.mark.usefixtures("no_report")
def test_a_run_with_summaries_goes_on_with_the_draws_of_the_whole_run(runs, tmp_path):
    whole, kept = runs
    run = shutil.copytree(kept.folder, tmp_path / "run")
    with pytest.warns(DataWarning, match="sampled again"):
        longer = macrozoo.resume(run, draws=52, keep="draws", workers=1)
    xr.testing.assert_equal(longer.posterior.isel(draw=slice(50)), whole.posterior)


def test_bad_values_name_the_option():
    with pytest.raises(InputError, match=r"option keep: 'summary'.*Did you mean 'summaries'"):
        macrozoo.fit("sv", keep="summary")
    with pytest.raises(InputError, match="option keep"):
        macrozoo.crosscheck("sv", keep="none")
    with pytest.raises(InputError, match='keep="summaries"` is for gibbs and nuts'):
        macrozoo.fit("block-dfm", sampler="em", keep="summaries")


@pytest.mark.validate
@pytest.mark.parametrize(
    ("model", "options", "size", "figures"),
    [
        ("world-country-sv", {}, {"dates": 24, "series": 12}, ["world_share"]),
        ("block-dfm", {"volatility": "both"}, {"dates": 26, "series": 9}, []),
    ],
)
def test_other_models_keep_their_tables_and_figures(model, options, size, figures, tmp_path):
    panel = macrozoo.simulate(model, options=options, **size)[0]
    whole = macrozoo.fit(model, panel, options=options, **SHORT | {"draws": 8})
    page = summarised(whole).save(tmp_path).read_text()
    kept = macrozoo.load(tmp_path)
    assert "Kept as summaries" in page and "Left out" not in page
    assert not any({"date", "series"} <= set(draws.dims) for draws in kept.posterior.values())
    for name, make in whole._definition.report.items.items():
        if kind_of(make) == "table" and (table := make(whole._draws)) is not None:
            assert kept.table(name).to_csv() == table.to_csv()
    assert all(image(whole, name) in page for name in figures)


@pytest.mark.validate
@pytest.mark.usefixtures("no_report")
def test_a_crosscheck_compares_all_the_draws_and_then_keeps_summaries(runs, tmp_path):
    settings = SHORT | {"draws": 10, "warmup": 20}
    check = macrozoo.crosscheck("factor-sv", runs[0].panel, keep="summaries", out=tmp_path, **settings)
    assert check.differences.index.str.startswith("volatility[").any()
    for whole in (check.gibbs, check.nuts):
        kept = macrozoo.load(tmp_path / whole.sampler)
        assert "volatility" not in kept.posterior
        xr.testing.assert_equal(kept.bands("volatility"), whole.bands("volatility"))
