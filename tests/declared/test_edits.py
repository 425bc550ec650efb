"""An edit to a model file is followed or refused, never ignored."""

import json
import re
import shutil
from pathlib import Path

import jax
import numpy as np
import pytest

import macrozoo
from macrozoo import DataWarning, InputError
from macrozoo.cli import main
from macrozoo.inference.nuts.target import build_target
from macrozoo.workflows.crosscheck import compare_samplers
from macrozoo.workflows.fit import pose_with_notes
from macrozoo.zoo import catalogue
from macrozoo.zoo.definition import Definition
from tests.declared import edits
from tests.declared.edits import copied, rewrite

pytestmark = pytest.mark.filterwarnings(
    "ignore::macrozoo.errors.DataWarning", "ignore::macrozoo.errors.ConvergenceWarning"
)
SHORT = {"draws": 60, "warmup": 60, "thin": 1, "chains": 2, "workers": 1}
PANEL = macrozoo.example("fx").select(variables="GBP", start="2025-06").transform("logdiff,percent")
TIGHT = {'prior("Normal(0, 100)"': 'prior("Normal(3, 0.01)"'}
REFUSAL = r"assumes the structure of sv, and \S+\.py has another"


@pytest.mark.parametrize("model", catalogue.ZOO)
def test_each_file_has_the_structure_that_its_folder_was_written_for(model):
    entry = catalogue.find(model)
    advice = "Bring the model's folder in line with its file, then put this digest in the catalogue"
    assert entry.file.structure == catalogue.ZOO[model].structure, f"{advice}: {entry.file.structure}"
    example = catalogue.ZOO[model].preparation.example
    assert example.replacing == {name: entry.file.options[name].default for name in example.options}


@pytest.mark.parametrize(
    "changes",
    [
        TIGHT,
        {'Option("ar1"': 'Option("random-walk"'},
        {
            "Stochastic volatility of one": "My",
            "    dates, regressors =": "    # How long?\n\n    dates,   regressors =",
        },
        {
            "problem: Problem[Data]) -> None:": 'problem):\n    """Mine."""',
            "import numpy as np": "import os, numpy as np",
        },
        {"@dataclass": 'PRIORS["mu"] = prior("Cauchy(0, 1)")\nSAMPLING = {}\n@dataclass'},
    ],
    ids=["prior", "default", "comments", "annotations and imports", "tables set later"],
)
def test_these_are_not_structure(changes, tmp_path):
    entry = catalogue.find(copied("sv", tmp_path / "mine.py", changes))
    assert (entry.name, entry.samplers) == ("sv", ("gibbs", "nuts"))


@pytest.mark.parametrize(
    "changes",
    [
        edits.STUDENT,
        {"h / 2": "h / 2.1"},
        {"lower=-1": "lower=-2"},
        {'"random-walk")': '"random-walk", "other")'},
        {"import dist, jnp, numpyro": "import jnp, numpyro\nimport scipy.stats as dist"},
        {"@dataclass": "blocks = __import__('types').SimpleNamespace()\n@dataclass"},
        {"data.y[:, 0])\n": "data.y[:, 0])\n\nmodel = lambda problem: None\n"},
        {"data.y[:, 0])\n": "data.y[:, 0])\n\nfrom os import getcwd as model\n"},
        {"PRIORS = {": 'PRIORS = {"df": prior("Gamma(2, 0.1)"),'},
    ],
    ids=[
        "law",
        "constant",
        "range",
        "choices",
        "import",
        "name rebound",
        "model rebound",
        "model imported",
        "new prior",
    ],
)
def test_these_are_structure(changes, tmp_path):
    file = copied("sv", tmp_path / "mine.py", changes)
    assert catalogue.find(file).samplers == ("nuts",)
    with pytest.raises(InputError, match=f"The Gibbs sampler {REFUSAL}"):
        macrozoo.fit(file, PANEL, sampler="gibbs")


def test_a_copy_with_other_priors_is_the_model_with_those_priors(tmp_path):
    file = copied("sv", tmp_path / "mine.py", TIGHT)
    mine = macrozoo.fit(file, PANEL, out=tmp_path / "run", **SHORT)
    flagged = macrozoo.fit("sv", PANEL, priors={"mu": "Normal(3, 0.01)"}, **SHORT)
    assert mine.posterior.equals(flagged.posterior) and abs(mine["mu"].mean() - 3) < 0.05
    assert np.isfinite(mine.log_likelihood()).all()
    tests = [macrozoo.backtest(model, PANEL, origins=2, **SHORT).scores for model in (file, "sv")]
    assert not np.allclose(*(test["log_score"] for test in tests))
    file.unlink()
    assert abs(macrozoo.resume(tmp_path / "run", draws=70, workers=1)["mu"][:, 60:].mean() - 3) < 0.05


def test_a_changed_default_beats_the_examples_option_and_is_checked(tmp_path):
    file = copied("factor-sv", tmp_path / "mine.py", {'Option(1, "number': 'Option(3, "number'})
    entry = catalogue.find(file)
    assert entry.pose(*entry.data_or_example(None, None)).options["factors"] == 3
    with pytest.raises(InputError, match="factors must be at least 1"):
        macrozoo.fit(rewrite(file, {"Option(3,": "Option(0,"}))


@pytest.fixture(scope="module")
def student(tmp_path_factory):
    folder = tmp_path_factory.mktemp("student")
    file = copied("sv", folder / "mine.py", edits.STUDENT | {"Gamma(2, 0.1)": "Gamma(900, 300)"})
    with pytest.warns(DataWarning, match="differs in structure from sv, so it is fitted by NUTS"):
        return file, macrozoo.fit(file, PANEL, out=folder / "run", **SHORT)


def test_an_edited_copy_is_followed_and_keeps_its_models_quantities_and_report(student):
    _, result = student
    assert result.sampler == "nuts" and result.summary.loc["nu", "mean"] == pytest.approx(3, abs=0.2)
    assert {"mu", "phi", "sigma"} < set(result.summary.index) and result.volatility().dims[-1] == "date"
    page = (result.folder / "report.html").read_text()
    assert all(text in page for text in ("as edited in mine.py", "figure-volatility", "table-estimates"))
    assert "peaked at" in result.finding


def test_an_edited_copy_keeps_its_models_data_checks(student):
    with pytest.raises(InputError, match="takes one series"):
        macrozoo.fit(student[0], macrozoo.example("fx"))


def test_what_assumes_the_old_structure_refuses_by_name(student):
    file, result = student
    for call in (
        result.log_likelihood,
        lambda: result.table("posterior_checks"),
        lambda: macrozoo.compare([result, result]),
        lambda: macrozoo.crosscheck(file, PANEL),
        lambda: macrozoo.backtest(file, PANEL),
        lambda: macrozoo.simulate(file),
    ):
        with pytest.raises(InputError, match=REFUSAL):
            call()


def test_an_edited_run_opens_without_its_file_and_goes_on_only_with_it(student, tmp_path):
    file, result = student
    run, moved = shutil.copytree(result.folder, tmp_path / "run"), file.rename(tmp_path / "moved.py")
    try:
        assert macrozoo.load(run).finding == result.finding
        assert json.loads((run / "checkpoint/request.json").read_text())["format"] == 2
        with pytest.raises(InputError, match="name it with `model="):
            macrozoo.resume(run)
        with pytest.raises(InputError, match="is not the file that this run began with"):
            macrozoo.resume(run, model="sv")
        assert macrozoo.resume(run, draws=62, model=moved, workers=1)["nu"][:, :60].equals(result["nu"])
    finally:
        moved.rename(file)


def test_an_edit_in_place_is_treated_as_one_in_a_copy(tmp_path, monkeypatch):
    before = macrozoo.fit("sv", PANEL, out=tmp_path / "before", **SHORT)
    installed = copied("sv", tmp_path / "sv.py", {"h / 2": "h / 2 + 2"})
    monkeypatch.setattr(Definition, "path", installed)
    after = macrozoo.fit("sv", PANEL, **SHORT)
    assert after.sampler == "nuts" and -5 < (after["log_vol"].mean() - before["log_vol"].mean()) < -3
    for call in (lambda: macrozoo.fit("sv", PANEL, sampler="gibbs"), lambda: macrozoo.resume(before.folder)):
        with pytest.raises(InputError, match=REFUSAL):
            call()
    assert macrozoo.load(before.folder).finding == before.finding


def test_a_run_survives_an_edit_that_its_models_formulas_cannot_follow(tmp_path):
    file = copied("factor-sv", tmp_path / "mine.py", {'sample("loadings"': 'sample("weights"'})
    panel, _ = macrozoo.simulate("factor-sv", dates=30, series=3)
    result = macrozoo.fit(file, panel, out=tmp_path / "run", **SHORT | {"draws": 10, "warmup": 10})
    assert result["weights"].shape == (2, 10, 3, 1) and "cannot be computed" in result.notes[-1]
    assert (
        "Left out, since they assume the structure of factor-sv" in (tmp_path / "run/report.html").read_text()
    )
    with pytest.raises(InputError, match="'communality' assumes the structure of factor-sv"):
        result.figure("communality")


def test_an_edited_var_has_its_responses_and_refuses_its_forecast(tmp_path):
    file = copied("bvar", tmp_path / "mine.py", {"pt.diag(s)": "pt.diag(3 * s)"})
    panel, truth = macrozoo.simulate("bvar", dates=120, series=2, options={"lags": 2})
    result = macrozoo.fit(file, panel, options={"lags": 2}, **SHORT)
    assert result["covariance"][..., 0, 0].mean() < truth["covariance"][0, 0] / 4
    assert np.isfinite(result.responses()).all() and "log_ml" not in result.posterior
    for call in (result.forecast, result.log_marginal_likelihood):
        with pytest.raises(InputError, match="assumes the structure of bvar"):
            call()


def test_what_is_set_and_no_longer_read_is_named(tmp_path):
    changes = {'blocks.parameter("phi", priors)': "0.9", 'options["process"] == "ar1"': "True"}
    entry = catalogue.find(copied("sv", tmp_path / "mine.py", changes))
    priors = {"phi": "Beta(2, 2)", "sigma": "HalfNormal(2)"}
    problem, notes = pose_with_notes(entry, PANEL, {"process": "random-walk"}, priors)
    assert problem.unread_priors == ["phi", "nu", "beta", "rho"]
    assert notes[-1].endswith("does not read it: the prior phi, the option process.")


@pytest.mark.usefixtures("float64")
def test_an_added_lag_is_kept_and_nothing_is_derived_from_a_part_of_it(tmp_path):
    entry = catalogue.find(copied("panel-uc", tmp_path / "mine.py", {"(1, N, N)": "(2, N, N)"}))
    problem = entry.pose(macrozoo.simulate("panel-uc", dates=16, series=4)[0], {"variant": "bi-uc-sv"})
    target = build_target(entry.file.model, problem, entry.definition.geometry(problem), edited=True)
    kept = jax.eval_shape(target.outputs, np.zeros(target.size), None, None)
    assert kept["P_lags"].shape == (2, 2, 2) and "P" not in kept and "Phi" in kept


def test_a_copy_cannot_bring_data_checks_that_would_be_ignored(tmp_path):
    file = copied("sv", tmp_path / "mine.py", {"def model(": "def prepare(panel, options): ...\ndef model("})
    with pytest.raises(InputError, match="defines prepare"):
        macrozoo.fit(file)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["svv", "new.py"], "Did you mean 'sv'"),
        (["sv", "new.txt"], "ends in .py"),
        (["sv", "old.py"], "exists"),
    ],
)
def test_copy_refuses_and_loses_nothing(arguments, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("old.py").write_text("mine")
    assert main(["copy", *arguments]) == 2 and re.search(message, capsys.readouterr().err)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.validate
@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize(
    ("model", "changes"), [("sv", edits.STUDENT), ("world-country-sv", edits.RANDOM_WALK)]
)
def test_an_edit_converges_on_the_bundled_data(model, changes, seed, tmp_path):
    result = macrozoo.fit(copied(model, tmp_path / "mine.py", changes), seed=seed, until_converged=20)
    print(result.verdict, f"{result.tree.attrs['cpu_seconds']:.0f} CPU s")
    assert result.converged


@pytest.mark.validate
def test_a_horseshoe_in_the_body_agrees_with_gibbs_under_the_same_prior(tmp_path):
    written = macrozoo.fit(copied("factor-sv", tmp_path / "mine.py", edits.HORSESHOE), until_converged=20)
    flagged = macrozoo.fit("factor-sv", priors={"loadings": "Horseshoe"}, until_converged=10)
    check = compare_samplers(flagged, written)
    print(check, written.verdict, f"{written.tree.attrs['cpu_seconds']:.0f} CPU s")
    assert check.outcome == "agree"
