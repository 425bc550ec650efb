"""Nothing that a user gives is dropped in silence: repeated clauses and flags, and priors that are off."""

import argparse
import html
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import macrozoo
from macrozoo import DataWarning, InputError
from macrozoo.cli import main, many
from macrozoo.support.wording import command_line
from macrozoo.workflows.fit import pose_with_notes
from macrozoo.workflows.variants import Settings, Variant, plan
from macrozoo.zoo import catalogue
from macrozoo.zoo.growth_volatility.inputs import weights_of
from tests.declared.edits import copied
from tests.helpers import pose, small_problem

pytestmark = pytest.mark.filterwarnings("ignore::macrozoo.errors.ConvergenceWarning")
VAR = macrozoo.simulate("bvar", dates=40, series=2)[0]
SIZES = {
    "sv": {"dates": 30},
    "factor-sv": {"dates": 24, "series": 3},
    "world-country-sv": {"dates": 24, "series": 18},
    "panel-uc": {"dates": 16, "series": 6},
    "block-dfm": {"dates": 26, "series": 9},
    "bvar": {"dates": 40, "series": 2},
    "bvar-sv": {"dates": 24, "series": 2},
    "growth-volatility": {"dates": 24, "series": 6},
}
SWITCHES = {
    "sv": [{}, {"process": "random-walk", "errors": "t"}, {"mean": True, "leverage": True}],
    "factor-sv": [{}, {"process": "random-walk", "errors": "t"}],
    "world-country-sv": [{"world_factors": 2}, {"country_factors": 2}],
    "panel-uc": [
        {"output_factors": 0},
        {"variant": "uc-fsv", "sparse_loadings": True},
        {"variant": "bi-uc-sv", "errors": "t"},
    ],
    "block-dfm": [{"volatility": "factors"}, {"volatility": "series", "errors": "t"}],
    "bvar": [
        {"dummies": "soc", "outliers": "covid", "fix": "s1=3"},
        {"white_noise": "all", "fix": "lambda=1"},
    ],
    "bvar-sv": [{"lags": 1}, {"white_noise": "all", "errors": "t"}],
    "growth-volatility": [{"pooling": True, "lags": 0, "regional_factors": 0}],
}


@pytest.fixture
def no_items(monkeypatch):
    monkeypatch.setattr("macrozoo.report.page.Page.add", lambda *args, **named: None)


def facts_in(folder):
    page = html.unescape((folder / "report.html").read_text(encoding="utf-8"))
    rows = (row.split("</td>")[0].split("</th><td>") for row in page.split("<tr><th>")[1:])
    return dict(rows)


def test_a_hyperparameter_fixed_twice_is_refused():
    assert pose("bvar", VAR, {"fix": "soc=2, soc=2"}).data.fixed == {"soc": 2}
    with pytest.raises(InputError, match="soc is given two values: 2 and 3"):
        pose("bvar", VAR, {"fix": "soc=2,sur=1, soc=3"})


def test_clauses_on_one_shock_are_joined_and_a_stray_column_of_signs_is_named():
    scheme = pose("bvar", VAR, {"signs": "a: y1>0; b: y2>0; a: y2<0@1, y1>0"}).data.scheme
    assert scheme.restriction_names == ["a: y1>0@0", "b: y2>0@0", "a: y2<0@1"]
    table = pd.DataFrame({"shock": ["a"], "variable": ["y1"], "sign": ["+"], "horizon": ["0-3"]})
    with pytest.warns(DataWarning, match="not used: horizon. Those that are: .* horizons"):
        pose("bvar", VAR, {"signs": table})
    renamed = table.rename(columns={"horizon": "horizons"})
    assert pose("bvar", VAR, {"signs": renamed}).data.scheme.restriction_names == ["a: y1>0@0-3"]


def test_a_country_weighted_under_two_names_is_refused():
    with pytest.raises(InputError, match=r"lists JPN twice, as JPN.* Japan"):
        weights_of(["JPN", "USA"], {"JPN": 1.0, "USA": 2.0, "Japan": 3.0}, "weights")


@pytest.mark.parametrize(
    ("flag", "first", "second"),
    [("--set", "lags=1", "lags=2"), ("--prior", "soc=Gamma(1, 1)", "soc=Gamma(2, 1)")],
)
def test_an_option_or_a_prior_given_twice_is_refused(flag, first, second, tmp_path, capsys):
    assert main(["fit", "bvar", "--out", str(tmp_path), flag, first, flag, second]) == 2
    assert f"{flag} gives {first.partition('=')[0]} two values" in capsys.readouterr().err


def test_of_a_repeated_flag_the_last_counts_and_the_others_are_named(tmp_path, capsys):
    VAR.to_long().to_csv(tmp_path / "data.csv", index=False)
    command = ["data", str(tmp_path / "data.csv"), "--csv"]
    assert main([*command, "--variables", "y2", "--variables", "y1"]) == 0
    printed = capsys.readouterr()
    assert "y1" in printed.out and "y2" not in printed.out
    assert "y2 is not used and y1 is. For both, write one list: --variables y2,y1" in printed.err
    assert main([*command, "--variables", "y2,y1", "--end", "2012", "--end", "2011"]) == 0
    printed = capsys.readouterr()
    assert printed.err == "warning: --end is given twice, so 2012 is not used and 2011 is.\n"
    assert "2011Q4,,y1" in printed.out and "2011Q4,,y2" in printed.out and "2012Q1" not in printed.out


@command_line()
def test_a_setting_that_a_variant_replaces_is_named():
    args = argparse.Namespace(set=["lags=3"], prior=[], vary=["lags=1,2"], vary_prior=[])
    with pytest.warns(DataWarning, match="lags=3 is not used, since --vary"):
        assert list(many.grid(args)) == ["lags=1", "lags=2"]
    with pytest.warns(DataWarning, match="--against sv is not used"):
        assert list(many.with_rivals({"sv": {}}, ["sv", "bvar"])) == ["sv", "bvar"]


def priors_that_count(model, problem):
    """Those that the file reads, less any for a site whose entries are all fixed. Nothing is computed."""
    import jax
    from numpyro import handlers

    from macrozoo.models.blocks import Restricted
    from macrozoo.zoo.unread import Watched

    priors, fixed = Watched(problem.priors), set()

    def run():
        with handlers.trace() as trace, handlers.substitute(substitute_fn=ones):
            model(replace(problem, priors=priors))
        laws = {name: site.get("fn") for name, site in trace.items()}
        fixed.update(name for name, law in laws.items() if isinstance(law, Restricted) and not law.parts)

    def ones(site):
        return np.ones(site["fn"].shape()) if site["type"] == "sample" and site["value"] is None else None

    with jax.enable_x64(True):
        jax.eval_shape(run)
    return priors.read - fixed


@pytest.mark.filterwarnings("ignore::macrozoo.errors.DataWarning")
@pytest.mark.parametrize("model", catalogue.ZOO)
def test_the_catalogue_knows_which_priors_the_file_reads(model):
    entry = catalogue.find(model)
    for options in SWITCHES[model]:
        problem = small_problem(model, options, **SIZES[model])
        unused = entry.standard.preparation.switched_off(problem, "gibbs")
        assert set(unused) == set(problem.priors) - priors_that_count(entry.file.model, problem), options


@pytest.mark.parametrize(
    ("model", "options", "sampler", "prior", "reason"),
    [
        ("sv", {"process": "random-walk"}, "gibbs", "phi", "process=random-walk"),
        ("factor-sv", {"process": "random-walk"}, "nuts", "factor_phi", "process=random-walk"),
        ("world-country-sv", {}, "gibbs", "world_impact", "world_factors=1"),
        ("panel-uc", {"variant": "uc-fsv"}, "gibbs", "cross", "variant=uc-fsv"),
        ("block-dfm", {"volatility": "both"}, "gibbs", "sigma", "volatility=both"),
        ("bvar", {"dummies": "soc"}, "mode", "sur", "dummies=soc"),
        ("growth-volatility", {}, "ols", "rho", "the estimator ols takes no priors"),
    ],
)
def test_a_prior_that_is_switched_off_is_named(model, options, sampler, prior, reason):
    entry, panel = catalogue.find(model), macrozoo.simulate(model, options=options, **SIZES[model])[0]
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        problem, usual = pose_with_notes(entry, panel, options, None, sampler)
        defaults = {name: row.text for name, row in problem.priors.items()}
        resumed = pose_with_notes(entry, panel, options, defaults, sampler)[1]
        notes = pose_with_notes(entry, panel, options, {prior: "Normal(0, 2)"}, sampler)[1]
    assert resumed == usual
    assert set(notes) - set(usual) == {f"The prior {prior}=Normal(0, 2) is not used, since {reason}."}


def test_the_terminal_and_the_report_say_that_a_prior_is_not_used(tmp_path, capsys, no_items):
    VAR.to_long().to_csv(tmp_path / "data.csv", index=False)
    command = ["fit", "bvar", str(tmp_path / "data.csv"), "--out", str(tmp_path / "run"), "--sampler", "mode"]
    assert main([*command, "--draws", "5", "--set", "fix=soc=1,sur=1", "--prior", "soc=Gamma(3, 1)"]) == 0
    assert "soc=Gamma(3, 1) is not used, since option fix holds it" in capsys.readouterr().err
    macrozoo.load(tmp_path / "run").report(tmp_path / "again")
    for facts in map(facts_in, (tmp_path / "run", tmp_path / "again")):
        assert facts["Priors"].startswith("lambda ~") and facts["Priors"].count("~") == 1
        assert facts["Priors not used"].startswith("soc, sur (option fix holds it); s0, s1, s2, rho (no")


def test_a_backtest_does_not_list_a_prior_that_is_off():
    settings = Settings(**dict.fromkeys(Settings.__annotations__) | {"seed": 0})
    fit, _ = plan("tight", Variant("bvar", {"dummies": "sur"}, {"soc": "Gamma(3, 1)"}), VAR, settings)
    assert "sur ~" in fit.description and "soc ~" not in fit.description
    assert "The prior soc=Gamma(3, 1) is not used, since dummies=sur." in fit.warnings


def test_a_prior_changed_in_a_copy_is_named_too(tmp_path):
    entry = catalogue.find(copied("sv", tmp_path / "mine.py", {"Beta(5, 1.5)": "Beta(9, 1)"}))
    panel = macrozoo.simulate("sv", dates=60)[0]
    with pytest.warns(DataWarning, match=r"phi=Beta\(9, 1\) is not used"):
        pose_with_notes(entry, panel, {"process": "random-walk"}, None, "gibbs")


def test_two_ways_to_aggregate_one_series_are_refused(tmp_path):
    (tmp_path / "data.csv").write_text("date,gdp\n" + "".join(f"2000-0{m},{m}\n" for m in range(1, 7)))
    with pytest.raises(InputError, match="gives gdp both sum and mean"):
        macrozoo.read(tmp_path / "data.csv", frequency="quarterly", aggregate={"gdp": "sum", "GDP": "mean"})


def test_an_anchor_that_no_factor_needs_is_named():
    with pytest.warns(DataWarning, match="Not used: DEU"):
        pose("panel-uc", options={"anchors": "USA,DEU"})
