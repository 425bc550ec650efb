"""Runs survive interruption, and what is stored stays data."""

import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
import xarray as xr
from scipy import stats

import macrozoo
from macrozoo import DataWarning, InputError, SamplingError
from macrozoo.cli import main
from macrozoo.inference.gibbs.factor_volatility import FactorVolatility
from macrozoo.inference.segment import Plan, Position, advance
from macrozoo.runs import chains, storage
from macrozoo.zoo import catalogue
from tests.helpers import leave_out_figures, pose

pytestmark = pytest.mark.filterwarnings("ignore::macrozoo.errors.ConvergenceWarning")
VERSION_1 = Path(__file__).parent / "run-format-1"
SHORT = {"draws": 20, "warmup": 10, "thin": 2, "chains": 2, "workers": 1}


@pytest.fixture(scope="module")
def panel():
    return macrozoo.simulate("sv", dates=40)[0]


@pytest.fixture
def no_figures(monkeypatch):
    leave_out_figures(monkeypatch)


def same_draws(first, second):
    xr.testing.assert_equal(first.posterior, second.posterior)


def test_draws_depend_on_the_seed_and_not_on_the_workers(panel):
    alone = macrozoo.fit("sv", panel, **SHORT)
    same_draws(alone, macrozoo.fit("sv", panel, **SHORT | {"workers": 2}))
    assert not alone["phi"].equals(macrozoo.fit("sv", panel, seed=1, **SHORT)["phi"])
    assert not np.array_equal(*alone["phi"])


@pytest.mark.parametrize("name", catalogue.ZOO)
def test_every_gibbs_sampler_carries_all_it_needs_in_its_state(name):
    """Stop after each iteration, and go on with a newly built sampler."""
    problem, plan = pose(name), Plan(draws=3, warmup=3, thin=2, chains=1, seed=0)

    def make():
        return catalogue.ZOO[name].gibbs(problem)

    whole, position = advance(make, plan, Position(0), np.inf), Position(0)
    for _ in range(6):
        last = advance(make, plan, position, -1.0)
        position = last.position
    assert whole.draws and not whole.failure
    for parameter, values in whole.draws.items():
        np.testing.assert_array_equal(last.draws[parameter][-1], values[-1], err_msg=parameter)


@pytest.mark.parametrize("sampler", ["gibbs", "nuts"])
@pytest.mark.usefixtures("no_figures")
def test_an_extended_run_is_the_longer_run(panel, tmp_path, sampler, monkeypatch):
    settings = SHORT | {"sampler": sampler, "warmup": 60}
    whole = macrozoo.fit("sv", panel, **settings | {"draws": 30, "workers": 2})
    monkeypatch.setattr(chains, "SEGMENT_SECONDS", 0.0)
    macrozoo.fit("sv", panel, out=tmp_path, **settings)
    same_draws(whole, macrozoo.resume(tmp_path, draws=30, workers=1))
    same_draws(whole, macrozoo.load(tmp_path))


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize("sampler", ["gibbs", pytest.param("nuts", marks=pytest.mark.validate)])
def test_kills_at_random_moments_then_resume_give_the_same_draws(tmp_path, sampler):
    draws, thin = (200, 200) if sampler == "gibbs" else (600, 1)
    whole = macrozoo.fit("sv", sampler=sampler, draws=draws, warmup=100, thin=thin, chains=2)
    run, rng = tmp_path / "run", np.random.default_rng(0)
    program = (
        "import signal, sys, macrozoo.cli, macrozoo.runs.chains as chains;"
        "signal.signal(signal.SIGINT, signal.default_int_handler);"
        "chains.SEGMENT_SECONDS = 0.01; sys.exit(macrozoo.cli.main(sys.argv[1:]))"
    )
    arguments = (
        f"fit sv --sampler {sampler} --draws {draws} --warmup 100 --thin {thin} --chains 2 --out".split()
    )

    def progress():
        return [path.stat().st_mtime_ns for path in sorted(run.glob("checkpoint/chain*-position.npz"))]

    for how, workers in [(signal.SIGKILL, "2"), (signal.SIGINT, "2"), (signal.SIGKILL, "1")]:
        before = progress()
        command = [sys.executable, "-c", program, *arguments, str(run), "--workers", workers]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
            while progress() == before and process.poll() is None:
                time.sleep(0.01)
            time.sleep(rng.uniform(0, 0.25))
            process.send_signal(how)
            errors = process.communicate(timeout=300)[1]  # returns once the workers, too, have ended
        assert process.returncode == (130 if how == signal.SIGINT else -how), errors
        assert how == signal.SIGKILL or ("macrozoo resume" in errors and "Traceback" not in errors)
        with pytest.raises(InputError, match="not finished"):
            macrozoo.load(run)
        arguments = ["resume"]
    same_draws(whole, macrozoo.resume(run))


@pytest.mark.parametrize("writes", [2, 3, 7, 9])
@pytest.mark.usefixtures("no_figures")
def test_a_full_disk_loses_nothing(tmp_path, monkeypatch, capsys, writes):
    """The disk fills during a file of draws, a position, and the final files."""
    arguments = ["--draws", "20", "--warmup", "10", "--chains", "2", "--workers", "1"]
    room, sync = iter(range(writes)), os.fsync

    def fill(descriptor):
        if next(room, None) is None:
            os.ftruncate(descriptor, 10)
            raise OSError(errno.ENOSPC, "No space left on device")
        sync(descriptor)

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fill)
        assert main(["fit", "sv", "--out", str(tmp_path), *arguments]) == 4
    assert "No space left on device. Go on with `macrozoo resume" in capsys.readouterr().err
    same_draws(
        macrozoo.resume(tmp_path, workers=1), macrozoo.fit("sv", draws=20, warmup=10, chains=2, workers=1)
    )
    assert (tmp_path / "report.html").exists() and not list(tmp_path.rglob(".partial*"))


@pytest.mark.usefixtures("no_figures")
def test_a_run_is_overwritten_only_on_request_and_only_by_valid_input(panel, tmp_path):
    first = macrozoo.fit("sv", panel, out=tmp_path, **SHORT)
    (tmp_path / "tables/mine.csv").write_text("mine")
    with pytest.raises(InputError, match="overwrite=True"):
        macrozoo.fit("sv", panel, out=tmp_path, seed=1, **SHORT)
    with pytest.raises(InputError, match="Unknown option"):
        macrozoo.fit("sv", panel, out=tmp_path, overwrite=True, options={"lags": 2})
    with pytest.raises(InputError, match="Gibbs sampler cannot follow"):
        macrozoo.fit("factor-sv", priors={"loadings": "Uniform(-1, 1)"}, out=tmp_path, overwrite=True)
    (tmp_path / "empty.py").write_text("def model(problem):\n    pass\n")
    with pytest.raises(InputError, match="must sample a NumPyro parameter"):  # which only NUTS finds out
        macrozoo.fit(tmp_path / "empty.py", panel, workers=1, out=tmp_path, overwrite=True)
    with storage.locked(tmp_path), pytest.raises(InputError, match="Another macrozoo process"):
        macrozoo.resume(tmp_path)
    same_draws(first, macrozoo.load(tmp_path))
    second = macrozoo.fit("sv", panel, out=tmp_path, overwrite=True, seed=1, **SHORT)
    same_draws(second, macrozoo.load(tmp_path))
    assert (tmp_path / "tables/mine.csv").read_text() == "mine"


@pytest.mark.usefixtures("no_figures")
def test_a_resumed_run_keeps_no_table_that_its_report_has_dropped(panel, tmp_path):
    macrozoo.fit("sv", panel, out=tmp_path, **SHORT | {"thin": 5, "warmup": 100}).report(latex=True)
    assert len(list(tmp_path.glob("tables/usable.*"))) == 2
    (tmp_path / "tables/mine.csv").write_text("mine")
    assert macrozoo.resume(tmp_path, until_converged=True, workers=1).converged
    assert not list(tmp_path.glob("tables/usable.*"))
    assert {"mine.csv", "diagnostics.csv"} <= {path.name for path in tmp_path.glob("tables/*")}


def test_until_converged_samples_on_and_stops_at_its_time_limit(panel, monkeypatch):
    settings = SHORT | {"thin": 5, "warmup": 100}
    result = macrozoo.fit("sv", panel, until_converged=True, **settings)
    assert result.converged and result.posterior.sizes["draw"] > 20
    monkeypatch.setattr(chains, "SEGMENT_SECONDS", 0.001)
    cut = macrozoo.fit("sv", panel, until_converged=1e-9, **settings | {"draws": 100_000})
    assert not cut.converged and cut.posterior.sizes["draw"] < 100


@pytest.mark.usefixtures("no_figures")
def test_draws_are_thinned_to_fit_the_memory_and_the_run_says_so(tmp_path):
    whole = macrozoo.fit("sv", **SHORT | {"draws": 240, "warmup": 12})
    with pytest.warns(DataWarning, match="one in 3 is kept"):
        thinned = macrozoo.fit("sv", memory=0.0027, out=tmp_path, **SHORT | {"draws": 240, "warmup": 12})
    assert np.array_equal(thinned["log_vol"], whole["log_vol"][:, 2::3]) and "one in 3" in thinned.notes[0]
    longer = macrozoo.resume(tmp_path, draws=160, workers=1)
    assert np.array_equal(longer["phi"][:, :40], thinned["phi"][:, ::2]) and "one in 2" in longer.notes[0]


@pytest.mark.usefixtures("no_figures")
def test_a_numerical_failure_is_located_and_keeps_the_draws(tmp_path, monkeypatch):
    right = FactorVolatility.idiosyncratic_volatility

    def idiosyncratic_volatility(self, state, rng):
        right(self, state, rng)
        if state["sweep"] == 29:
            state["sigma"][3] = np.nan

    with monkeypatch.context() as patch:
        patch.setattr(FactorVolatility, "idiosyncratic_volatility", idiosyncratic_volatility)
        message = (
            "Chain 1 failed at iteration 15 in the block 'idiosyncratic_volatility': sigma .* series GBP"
        )
        with pytest.raises(SamplingError, match=message):
            macrozoo.fit("factor-sv", out=tmp_path, **SHORT)
        kept = macrozoo.resume(tmp_path, draws=4, workers=1)
    assert kept["sigma"].equals(macrozoo.fit("factor-sv", **SHORT)["sigma"][:, :4])


def test_names_stay_text_everywhere(tmp_path):
    names = ["<script>alert(1)</script>", "$\\frac{ US$ $", "a/b [c], d", "=1+1"]
    values = macrozoo.simulate("factor-sv", dates=40, series=4)[0].values
    frame = pd.DataFrame(values, pd.period_range("2000Q1", freq="Q", periods=40), names)
    macrozoo.fit("factor-sv", frame, out=tmp_path, **SHORT)
    result = macrozoo.load(tmp_path)
    assert list(result["log_vol"]["series"].values) == names
    page = result.report(pdf=True, latex=True).read_text()
    assert "<script>" not in page and "&lt;script&gt;" in page
    assert "\n'=1+1," in (tmp_path / "tables/loadings.csv").read_text()
    assert "US\\$" in (tmp_path / "tables/loadings.tex").read_text()
    assert (tmp_path / "figures/communality.pdf").read_bytes().startswith(b"%PDF")


def test_a_version_1_run_opens_reports_and_extends(tmp_path):
    run = shutil.copytree(VERSION_1, tmp_path / "run")
    old, summary = macrozoo.load(run), pd.read_csv(run / "summary.csv", index_col="name")
    assert (old.model, old.priors["sigma"], old.panel.dates[0]) == ("sv", "HalfNormal(0.5)", "2025-11-03")
    assert np.allclose(old.summary, summary) and old["phi"].mean() == pytest.approx(
        summary.loc["phi", "mean"]
    )
    assert old.report().exists()
    assert macrozoo.resume(run, draws=15, workers=1)["log_vol"][:, :10].equals(old["log_vol"])


def test_a_later_format_and_a_pickled_checkpoint_are_refused(tmp_path):
    run = shutil.copytree(VERSION_1, tmp_path / "run")
    np.savez(run / "checkpoint/chain0-position.npz", phi=np.array([{"an": "object"}]))
    with pytest.raises(InputError, match=r"chain0-position\.npz is missing or damaged"):
        macrozoo.resume(run)
    request = run / "checkpoint/request.json"
    request.write_text(json.dumps(json.loads(request.read_text()) | {"format": 99}))
    with pytest.raises(InputError, match="run format 99"):
        macrozoo.resume(run)


def test_nuts_follows_a_constraint_without_diverging(panel, tmp_path):
    """The prior of a stationary VAR(1), against rejection sampling."""
    file = tmp_path / "truncated.py"
    file.write_text(
        "import numpyro\nfrom macrozoo.models import blocks\n\n"
        "def model(problem):\n"
        "    numpyro.sample('x', blocks.Stationary(numpyro.distributions.Normal(0.3, 0.5), (1, 2, 2)))\n"
    )
    result = macrozoo.fit(file, panel, draws=1500, warmup=200, chains=2, workers=1)
    proposed = np.random.default_rng(0).normal(0.3, 0.5, (100_000, 2, 2))
    kept = proposed[np.abs(np.linalg.eigvals(proposed)).max(1) < 1].reshape(-1, 4)
    found, counts = result.summary, result.tree["sample_stats"]
    assert (np.abs(found["mean"] - kept.mean(0)) < 4 * np.hypot(found["mcse"], stats.sem(kept))).all()
    assert list(result.posterior) == ["x"] and np.abs(np.linalg.eigvals(result["x"].values)).max() < 1
    assert counts["refused"].mean() > 0.1 and not counts["diverging"].any()


@pytest.mark.usefixtures("no_figures")
def test_a_large_run_frees_its_workers_and_the_next_fit_starts_new_ones(panel, tmp_path, monkeypatch):
    monkeypatch.setattr("macrozoo.workflows.fit._LARGE", 0)
    worker = chains.pool(2).submit(os.getpid).result()
    first = macrozoo.fit("sv", panel, out=tmp_path, **SHORT | {"workers": 2})
    assert not psutil.pid_exists(worker)
    same_draws(first, macrozoo.fit("sv", panel, **SHORT | {"workers": 2}))
