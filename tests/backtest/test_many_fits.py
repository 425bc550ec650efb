"""Sweeps, and the same results from one process, several, and a Dask cluster that loses a worker."""

import os
import socket
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pandas as pd
import psutil
import pytest

import macrozoo
from macrozoo import InputError, SamplingError
from macrozoo.cli import main
from macrozoo.workflows import cluster as tasks
from macrozoo.workflows import variants

pytestmark = pytest.mark.filterwarnings("ignore::macrozoo.errors.ConvergenceWarning")
PANEL = macrozoo.simulate("sv", dates=80)[0]
SHORT = {"draws": 60, "warmup": 20, "chains": 2}
PRIORS = {"wide": {}, "tight": {"priors": {"mu": "Normal(3, 0.05)"}}}
backtest = partial(macrozoo.backtest, "sv", PANEL, origins=10, horizons=1, draws=200, warmup=20, chains=1)


@pytest.fixture(scope="module")
def alone():
    return backtest(workers=1).scores


def test_a_sweep_makes_the_runs_of_fit_and_goes_on_from_its_folder(tmp_path, monkeypatch):
    found = macrozoo.sweep("sv", PANEL, variants=PRIORS, workers=1, out=tmp_path, **SHORT)
    single = macrozoo.fit("sv", PANEL, workers=1, **PRIORS["tight"], **SHORT)
    assert found.results["tight"].posterior.equals(single.posterior)
    assert macrozoo.load(tmp_path / found.fits.loc["tight", "file"]).posterior.equals(single.posterior)
    wide = found.results["wide"]["mu"].values
    shift = (single["mu"].values.mean() - wide.mean()) / wide.std(ddof=1)
    assert found.table.loc[("tight", "mu"), "shift"] == pytest.approx(shift) and shift > 2
    monkeypatch.delattr(variants.Fit, "sample")
    again = macrozoo.sweep("sv", PANEL, variants=PRIORS, workers=1, out=tmp_path, **SHORT)
    assert again.table.equals(found.table)


def test_the_sweep_command_fits_every_combination(tmp_path, capsys):
    command = ["sweep", "sv", "--start", "2024-09", "--draws", "10", "--warmup", "2", "--workers", "1"]
    command += ["--out", str(tmp_path)]
    assert main(command) == 2 and "two or more variants" in capsys.readouterr().err
    assert main([*command, "--vary", "process=ar1"]) == 2
    varied = ["--vary", "process=ar1,random-walk", "--vary-prior", "mu=Normal(0, 1),Normal(1, 2)"]
    assert main([*command, *varied]) == 0 and "largest shift" in capsys.readouterr().out
    fits = pd.read_csv(tmp_path / "fits.csv", index_col=0)
    run = macrozoo.load(tmp_path / fits.loc["process=random-walk mu=Normal(1, 2)", "file"])
    assert len(fits) == 4 and (run.options["process"], run.priors["mu"]) == ("random-walk", "Normal(1, 2)")


def test_local_processes_give_the_same_scores(alone):
    assert backtest(workers=2).scores.equals(alone)


def test_a_local_worker_that_dies_is_reported():
    with pytest.raises(SamplingError, match="worker process was killed"):
        list(tasks.Cluster(2).run(dict.fromkeys("ab", partial(os._exit, 1))))


def local_cluster(workers):
    distributed = pytest.importorskip("distributed")
    local = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    return distributed.LocalCluster(n_workers=workers, threads_per_worker=1, memory_limit=0, **local)


def test_a_dask_cluster_that_loses_a_worker_gives_the_same_scores(alone, tmp_path):
    with local_cluster(2) as cluster, ThreadPoolExecutor(1) as thread:
        running = thread.submit(backtest, scheduler=cluster.scheduler_address, out=tmp_path)
        busy = []
        while not (busy and any(tmp_path.glob("origins/[0-9a-f]*"))):
            assert not running.done(), running.result()
            time.sleep(0.005)
            busy = [worker for worker in list(cluster.scheduler.workers.values()) if worker.processing]
        psutil.Process(cluster.workers[busy[0].name].pid).kill()
        assert len(list(tmp_path.glob("origins/[0-9a-f]*"))) < 10
        assert running.result().scores.equals(alone)
        assert busy[0].address not in cluster.scheduler.workers

        settings = {"variants": PRIORS, **SHORT}
        there = macrozoo.sweep("sv", PANEL, scheduler=cluster.scheduler_address, **settings)
        assert there.table.equals(macrozoo.sweep("sv", PANEL, workers=1, **settings).table)


@pytest.mark.validate
def test_nuts_on_dask_gives_the_scores_of_a_local_process(monkeypatch):
    """Each compiles for itself, as on two machines."""
    monkeypatch.setenv("MACROZOO_NUTS_CACHE", "off")
    by_nuts = partial(backtest, sampler="nuts", origins=1, draws=30, warmup=30, thin=1)
    with local_cluster(1) as cluster:
        there = by_nuts(scheduler=cluster.scheduler_address)
    pd.testing.assert_frame_equal(there.scores, by_nuts(workers=1).scores, check_exact=True)


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(tasks, "_CONNECTION_SECONDS", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="No Dask scheduler answers"):
            list(tasks.Cluster(scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}").run({1: int}))


def test_without_dask_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"macrozoo\[dask\]"):
        list(tasks.Cluster(scheduler="unused").run({1: int}))
