"""How a backtest's wall time falls with the Dask workers, and what the scheduler costs."""

import time
import warnings
from functools import partial
from pathlib import Path
from typing import Any

from measure import headline

import macrozoo
from macrozoo.workflows.cluster import Cluster

FITS, EMPTY_JOBS = 16, 200
LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "worker_dashboard_address": "127.0.0.1:0",
}


def _sv_backtest(origins: int, **where: Any) -> tuple[float, float]:
    """Wall seconds, and the CPU seconds of sampling in one fit."""
    began = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        result = macrozoo.backtest("sv", origins=origins, horizons=1, chains=2, progress=False, **where)
    return time.perf_counter() - began, result.fits["cpu_seconds"].median()


def _empty_jobs(address: str, count: int) -> float:
    """Wall seconds for jobs that carry a panel to a worker, and do nothing with it."""
    job = partial(id, macrozoo.example("fx").select(variables="USD"))
    began = time.perf_counter()
    list(Cluster(scheduler=address, progress=False).run(dict.fromkeys(range(count), job)))
    return time.perf_counter() - began


def dask(shared: Path, out: Path) -> None:
    """A Gibbs backtest of `sv` in this process, on one Dask worker and on two. It needs two idle cores."""
    from distributed import LocalCluster

    first = _sv_backtest(1, workers=1)[1]
    alone, later = _sv_backtest(FITS, workers=1)
    print(f"CPU s of sampling: {first:.2f} in the fit that loads the kernels, {later:.2f} in a later one")
    headline(f"{FITS} fits in this process", f"{alone:.1f} s wall")
    for workers in (1, 2):
        with LocalCluster(n_workers=workers, threads_per_worker=1, **LOOPBACK) as cluster:
            address = cluster.scheduler_address
            _sv_backtest(2 * workers, scheduler=address)  # each worker imports macrozoo and loads the kernels
            wall = _sv_backtest(FITS, scheduler=address)[0]
            connecting = _empty_jobs(address, 1)
            overhead = (_empty_jobs(address, 1 + EMPTY_JOBS) - connecting) / EMPTY_JOBS
        headline(
            f"{FITS} fits, Dask workers {workers}",
            f"{wall:.1f} s wall, {alone / wall:.2f} times as fast; "
            f"the scheduler takes {1e3 * overhead:.1f} ms a fit, and {connecting:.2f} s to connect",
        )
