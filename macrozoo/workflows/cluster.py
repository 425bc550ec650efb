"""Run many independent jobs, on local processes or on a Dask cluster.

A job is a pure function of its arguments, seed included. So its result does not depend on where it
runs, or on how often. Workers only compute, and the caller saves what comes back.
"""

import warnings
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import CancelledError, as_completed
from contextlib import closing
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from threadpoolctl import threadpool_limits

from macrozoo import __version__
from macrozoo.errors import InputError, SamplingError
from macrozoo.models.spec import Option
from macrozoo.runs.chains import cores, noticing_kills, pool
from macrozoo.support.progress import bar

Jobs = Mapping[Any, Callable[[], Any]]
Results = Generator[tuple[Any, Any], None, None]
_CONNECTION_SECONDS = 20


@dataclass(frozen=True)
class Cluster:
    """Where jobs run: on `workers` local processes, or on the workers of the Dask `scheduler`."""

    workers: int | None = None
    scheduler: str | None = None
    progress: bool | None = None

    def __post_init__(self) -> None:
        if self.workers is not None:
            Option(1, "", minimum=1).parse("workers", self.workers)
        if self.scheduler is None:
            return
        if not (isinstance(self.scheduler, str) and self.scheduler.strip()):
            raise InputError("--scheduler is the address of a Dask scheduler, such as tcp://HOST:8786.")
        if self.workers is not None:
            raise InputError("--workers counts local processes. With --scheduler, the cluster has its own.")

    def run(self, jobs: Jobs, needs_worker: bool = False) -> Results:
        """Each job's key and result, as it finishes. `needs_worker` keeps jobs out of this process."""
        if not jobs:
            return
        count = min(int(self.workers or cores()), len(jobs))
        if self.scheduler is not None:
            results = _on_dask(jobs, self.scheduler)
        elif count > 1 or needs_worker:
            results = _on_processes(jobs, count)
        else:
            results = ((key, _call(job, __version__)) for key, job in jobs.items())
        with closing(results):
            yield from bar(results, total=len(jobs), unit="fit", shown=self.progress)


def _call(job: Callable[[], Any], version: str) -> Any:
    if version != __version__:
        raise InputError(f"A worker has macrozoo {__version__}. Install {version} on every machine.")
    with threadpool_limits(1):
        return job()


def _on_processes(jobs: Jobs, count: int) -> Results:
    executor, waiting = pool(count), {}
    try:
        with noticing_kills():
            waiting = {executor.submit(_call, job, __version__): key for key, job in jobs.items()}
            for future in as_completed(list(waiting)):
                yield waiting.pop(future), future.result()
    finally:
        if waiting:
            executor.shutdown(wait=False, kill_workers=True)


def _on_dask(jobs: Jobs, address: str) -> Results:
    """The scheduler hands a lost worker's jobs to the others. Closing the client cancels what is left."""
    try:
        distributed = import_module("distributed")
    except ImportError:
        raise InputError("--scheduler needs Dask. Install it with: pip install 'macrozoo[dask]'") from None
    try:
        client = distributed.Client(address, timeout=_CONNECTION_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}") from None
    with client:
        if not client.nthreads():
            warnings.warn(f"The scheduler at {address} has no workers yet. Waiting for one.", stacklevel=2)
        waiting = {client.submit(_call, job, __version__, pure=False): key for key, job in jobs.items()}
        try:
            for future in distributed.as_completed(list(waiting), loop=client.loop):
                yield waiting.pop(future), future.result()
        except distributed.KilledWorker:
            raise SamplingError("One fit kept ending its Dask workers, perhaps for lack of memory.") from None
        except CancelledError:
            raise SamplingError(f"The Dask scheduler at {address} was lost, or cancelled a fit.") from None
