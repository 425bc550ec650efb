"""What commit 0b002d5 released keeps working: its runs, its checkpoints, its names and its flags."""

import json
import tarfile
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import macrozoo
from tests.release import record

pytestmark = pytest.mark.filterwarnings(
    "ignore::macrozoo.errors.DataWarning", "ignore::macrozoo.errors.ConvergenceWarning"
)
RELEASE = Path(__file__).parent / "0b002d5"
INTERFACE = json.loads((RELEASE / "interface.json").read_text())
CHAINS = [f"{model}/{sampler}" for model in record.CASES for sampler in ("gibbs", "nuts")]
ESTIMATES = [f"{model}/{sampler}" for model, case in record.CASES.items() for sampler in case[0]]
OWN = ["own/numpyro_model", "own/pymc_model"]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(RELEASE / "runs.tar.xz") as archive:
        archive.extractall(folder, **{"filter": "data"} if hasattr(tarfile, "data_filter") else {})
    return folder


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr("macrozoo.report.page.Page.add", lambda *args, **named: None)


@pytest.mark.parametrize("run", [*CHAINS, *ESTIMATES, *OWN, "sv/copy"])
def test_a_saved_run_opens_whole(saved, run):
    result = macrozoo.load(saved / run)
    written = pd.read_csv(saved / run / "summary.csv", index_col="name")
    assert list(result.summary.index) == list(written.index)
    np.testing.assert_allclose(result.summary, written, rtol=1e-5)
    assert bool(result.finding) == (run in CHAINS + ESTIMATES)
    assert all(name in result._repr_html_() for name in result.posterior)


@pytest.mark.parametrize("run", CHAINS + OWN)
def test_a_saved_chain_goes_on(saved, run, no_figures):
    old = macrozoo.load(saved / run).posterior
    file = saved / f"{run}.py" if run in OWN else None
    new = macrozoo.resume(saved / run, draws=20, model=file, workers=1).posterior
    assert set(new) == set(old)
    for name in old:
        np.testing.assert_allclose(new[name][:, :8], old[name], rtol=1e-5, atol=1e-8, err_msg=name)
        assert np.isfinite(new[name]).all()
        moves = (np.ptp(part.values, axis=1).max() > 1e-9 for part in (old[name], new[name][:, 8:]))
        assert next(moves) <= next(moves), f"{name} has stopped"


def test_a_saved_backtest_is_found_and_not_fitted_again(saved, no_figures):
    files = {path: path.stat().st_mtime_ns for path in (saved / "backtest").rglob("*.json")}
    panel = macrozoo.load(saved / "sv/gibbs").panel
    macrozoo.backtest("sv", panel, origins=2, horizons=[1], out=saved / "backtest", **record.SHORT)
    assert len(files) >= 2
    assert files == {path: path.stat().st_mtime_ns for path in (saved / "backtest").rglob("*.json")}


def assert_accepts(function, released, where):
    """Every call that the released parameters allowed means the same now."""
    now = record.parameters(function)
    positional = [row for row in released if row[1].startswith("POSITIONAL")]
    assert now[: len(positional)] == positional, where
    assert [row for row in released if row not in now] == [], where
    added = [row for row in now if row not in released]
    assert [row for row in added if row[2] is None and not row[1].startswith("VAR")] == [], where


def assert_members(owner, released, where):
    assert [name for name in released if name not in dir(owner)] == [], where
    for name, parameters in released.items():
        if parameters is not None:
            assert_accepts(getattr(owner, name), parameters, f"{where}.{name}")


def test_the_released_names_take_the_released_arguments():
    for path, released in INTERFACE["names"].items():
        module, name = path.split(":")
        value = getattr(import_module(module), name)
        if released["call"] is not None:
            assert_accepts(value, released["call"], path)
        assert_members(value, released["members"], path)


@pytest.mark.parametrize("model", record.CASES)
def test_a_result_has_the_released_methods(saved, model):
    assert_members(macrozoo.load(saved / model / "gibbs"), INTERFACE["results"][model], model)


@pytest.mark.parametrize("verb", INTERFACE["flags"])
def test_a_verb_takes_the_released_flags(verb):
    released, now = INTERFACE["flags"][verb], record.flags(verb)
    assert {flag: now.get(flag) for flag in released} == released
    assert [flag for flag, (_, required) in now.items() if required and flag not in released] == []


@pytest.mark.parametrize("model", record.CASES)
def test_an_old_copy_of_a_model_file_is_pointed_to_a_new_one(saved, model):
    with pytest.raises(macrozoo.InputError, match="`macrozoo copy MODEL FILE`"):
        macrozoo.fit(saved / model / "copy.py")
