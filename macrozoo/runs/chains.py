"""Run chains side by side, a few seconds at a time, saving each step.

Workers only compute. The parent alone writes, so a worker that outlives it can harm nothing.
"""

import os
import signal
import tempfile
import threading
import time
import uuid
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import closing, contextmanager
from typing import Any, cast
from weakref import WeakSet

from threadpoolctl import threadpool_limits

from macrozoo.errors import SamplingError
from macrozoo.inference.nuts import cache
from macrozoo.inference.nuts.window_files import WindowFiles
from macrozoo.inference.sampler import Sampler
from macrozoo.inference.segment import Plan, Position, Recall, Segment, advance
from macrozoo.runs.checkpoint import Checkpoint
from macrozoo.support.progress import bar

SEGMENT_SECONDS = 2.0
_DRAWS_DESPITE_DEADLINE = 8  # of each chain: the fewest that the diagnostics take


def _compile_folder() -> str:
    """PyTensor does not import without a folder that it can write to."""
    writable = os.access(os.path.expanduser("~"), os.W_OK)
    return "" if writable else f"base_compiledir={tempfile.gettempdir()}/pytensor-{uuid.uuid4().hex},"


_WORKER_ENVIRONMENT = {
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "PJRT_NPROC"), "1"),
    "JAX_ENABLE_X64": "1",
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e12",  # or a worker is restarted for having compiled a model
    # PyMC graphs run in JAX, so PyTensor need not compile C or look for a BLAS
    "PYTENSOR_FLAGS": f"cxx=,blas__ldflags=,{_compile_folder()}"
    + f"{os.environ.get('PYTENSOR_FLAGS', '')},floatX=float64",
    "XLA_PYTHON_CLIENT_PREALLOCATE": "false",
}
# One thread, and a small loop as one kernel instead of a call per operation and date
_XLA_FLAGS = (
    "--xla_cpu_multi_thread_eigen=false "
    "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=100000"
)
_built: dict[str, Sampler] = {}
_pools: WeakSet[Executor] = WeakSet()


class Maker:
    """A recipe for a sampler. Each process builds it, and so compiles it, once."""

    def __init__(self, build: Callable[[], Sampler], needs_worker: bool = False, device: str = "cpu") -> None:
        self.build, self.needs_worker, self.device = build, needs_worker, device
        self.token = uuid.uuid4().hex
        self.cpu_seconds = 0.0  # that `check` took, which no chain counts

    def __call__(self) -> Sampler:
        if self.token not in _built:
            _built.clear()
            _built[self.token] = self.build()
        return _built[self.token]


def is_vectorised(device: str) -> bool:
    """Whether one process runs all the chains on this device. Plain `cpu` has a process for each core."""
    return device != "cpu"


def _build(make: Maker) -> float:
    began = time.process_time()
    make()
    return time.process_time() - began


def check(make: Maker, workers: int) -> None:
    """Build the sampler once, so that what it refuses is refused before anything is written."""
    if not make.needs_worker:
        make()
        return
    with noticing_kills():
        make.cpu_seconds = pool(workers, make.device).submit(_build, make).result()


@contextmanager
def noticing_kills() -> Iterator[None]:
    try:
        yield
    except BrokenExecutor:
        raise SamplingError("A worker process was killed, perhaps for lack of memory.") from None


def cores() -> int:
    from loky import cpu_count

    return cpu_count()


def pool(workers: int, device: str = "cpu") -> Any:
    """Freshly spawned processes with one thread each, kept for the next fit. Scripts need no main guard."""
    from loky import get_reusable_executor

    environment = _WORKER_ENVIRONMENT | {
        "XLA_FLAGS": f"{_XLA_FLAGS} {os.environ.get('XLA_FLAGS', '')}",
        cache.VARIABLE: cache.setting(),
    }
    if str(device).partition(":")[0] == "cpu":
        environment["JAX_PLATFORMS"] = "cpu"  # or JAX would claim memory on every GPU
    executor = get_reusable_executor(
        workers, timeout=60, initializer=_follow_parent, initargs=(os.getpid(),), env=environment
    )
    _pools.add(executor)
    return executor


def release_workers() -> None:
    """End the idle workers now, for their memory. The next fit starts new ones."""
    while _pools:
        _pools.pop().shutdown()


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when it does."""
    import psutil

    def watch(process: psutil.Process) -> None:
        try:
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        finally:
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, args=(psutil.Process(parent),), daemon=True).start()


def run_chains(
    make: Maker, checkpoint: Checkpoint, workers: int, progress: bool | None, deadline: float = float("inf")
) -> list[Position]:
    """Bring every chain to the end of its plan, or as far as it gets by `deadline` (monotonic clock)."""
    plan = checkpoint.plan
    positions = [checkpoint.position(chain) for chain in range(plan.chains)]
    total = plan.warmup + plan.draws

    def done() -> int:
        return sum(min(position.iteration, total) for position in positions)

    shown = bar(total=total * plan.chains, initial=done(), shown=progress)
    windows = WindowFiles(checkpoint.folder.absolute())  # a worker keeps the directory that it started in
    with shown, closing(_segments(make, plan, positions, workers, deadline, windows.recall)) as segments:
        for segment in segments:
            windows.put_aside(segment.position)
            checkpoint.save(segment)
            windows.remove_unlisted(segment.position)
            if segment.failure:
                raise SamplingError(segment.failure)
            slowest = min(position.iteration for position in positions)
            shown.set_description("warm-up" if slowest < plan.warmup else "sampling", refresh=False)
            shown.update(done() - shown.n)
    return positions


def _segments(
    make: Maker, plan: Plan, positions: list[Position], workers: int, deadline: float, recall: Recall
) -> Generator[Segment, None, None]:
    """Segments as they finish, always advancing the chains that lag most. Updates `positions`."""
    executor = pool(workers, make.device) if workers > 1 or make.needs_worker else _Here()
    together = plan.chains if is_vectorised(make.device) else 1
    running: dict[Future[list[Segment]], list[int]] = {}
    try:
        with noticing_kills():
            while True:
                late = time.monotonic() >= deadline
                end = plan.warmup + (min(plan.draws, _DRAWS_DESPITE_DEADLINE) if late else plan.draws)
                busy = {chain for chains in running.values() for chain in chains}
                idle = [p for p in positions if p.iteration < end and p.chain not in busy]
                idle.sort(key=lambda p: p.iteration)
                while idle and len(running) < workers:
                    group, idle = idle[:together], idle[together:]
                    task = executor.submit(_advance, make, plan, group, SEGMENT_SECONDS, recall)
                    running[task] = [position.chain for position in group]
                if not running:
                    return
                for task in wait(running, return_when=FIRST_COMPLETED).done:
                    segments = task.result()
                    del running[task]
                    for segment in sorted(segments, key=lambda segment: bool(segment.failure)):
                        positions[segment.position.chain] = segment.position
                        yield segment
    finally:
        if running and not isinstance(executor, _Here):
            executor.shutdown(wait=False, kill_workers=True)


def _advance(make: Maker, plan: Plan, group: list[Position], seconds: float, recall: Recall) -> list[Segment]:
    if not is_vectorised(make.device):
        return [advance(make, plan, position, seconds, recall) for position in group]
    from macrozoo.inference.nuts.lockstep import advance_together

    return advance_together(cast(Any, make), plan, group, seconds, recall)


class _Here(Executor):
    """Runs each task at once in this process, on one thread as a worker would."""

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        with threadpool_limits(1):
            future.set_result(fn(*args, **kwargs))
        return future
