"""Run chains side by side, a few seconds at a time, saving each step.

Workers only compute. The parent alone writes, so a worker that outlives it can harm nothing.
"""

import os
import signal
import tempfile
import threading
import time
import uuid
from collections.abc import Callable, Generator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import closing
from typing import Any
from weakref import WeakSet

from threadpoolctl import threadpool_limits

from macrozoo.errors import SamplingError
from macrozoo.inference.sampler import Sampler
from macrozoo.inference.segment import Plan, Position, Segment, advance
from macrozoo.runs.checkpoint import Checkpoint
from macrozoo.support.progress import bar

SEGMENT_SECONDS = 2.0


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
    # one thread, and a small loop as one kernel instead of a call per operation and date
    "XLA_FLAGS": "--xla_cpu_multi_thread_eigen=false "
    "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=100000 "
    + os.environ.get("XLA_FLAGS", ""),
}
_built: dict[str, Sampler] = {}
_pools: WeakSet[Executor] = WeakSet()


class Maker:
    """A recipe for a sampler. Each process builds it, and so compiles it, once."""

    def __init__(self, build: Callable[[], Sampler], needs_worker: bool = False, device: str = "cpu") -> None:
        self.build, self.needs_worker, self.device = build, needs_worker, device
        self.token = uuid.uuid4().hex

    def __call__(self) -> Sampler:
        if self.token not in _built:
            _built.clear()
            _built[self.token] = self.build()
        return _built[self.token]


def _build(make: Maker) -> None:
    make()


def check(make: Maker, workers: int) -> None:
    """Build the sampler once, so that what it refuses is refused before anything is written."""
    if make.needs_worker:
        pool(workers, make.device).submit(_build, make).result()
    else:
        make()


def cores() -> int:
    from loky import cpu_count

    return cpu_count()


def pool(workers: int, device: str = "cpu") -> Any:
    """Freshly spawned processes with one thread each, kept for the next fit. Scripts need no main guard."""
    from loky import get_reusable_executor

    environment = _WORKER_ENVIRONMENT | ({"JAX_PLATFORMS": "cpu"} if device == "cpu" else {})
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
    with shown, closing(_segments(make, plan, positions, workers, deadline)) as segments:
        for segment in segments:
            checkpoint.save(segment)
            if segment.failure:
                raise SamplingError(segment.failure)
            slowest = min(position.iteration for position in positions)
            shown.set_description("warm-up" if slowest < plan.warmup else "sampling", refresh=False)
            shown.update(done() - shown.n)
    return positions


def _segments(
    make: Maker, plan: Plan, positions: list[Position], workers: int, deadline: float
) -> Generator[Segment, None, None]:
    """Segments as they finish, always advancing the chains that lag most. Updates `positions`."""
    executor = pool(workers, make.device) if workers > 1 or make.needs_worker else _Here()
    running: dict[Future[Segment], int] = {}
    try:
        while True:
            end = plan.warmup + (plan.draws if time.monotonic() < deadline else min(plan.draws, 8))
            idle = [p for p in positions if p.iteration < end and p.chain not in running.values()]
            for position in sorted(idle, key=lambda p: p.iteration)[: workers - len(running)]:
                running[executor.submit(advance, make, plan, position, SEGMENT_SECONDS)] = position.chain
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                segment = future.result()
                positions[running.pop(future)] = segment.position
                yield segment
    except BrokenExecutor:
        raise SamplingError("A worker process was killed, perhaps for lack of memory.") from None
    finally:
        if running and not isinstance(executor, _Here):
            executor.shutdown(wait=False, kill_workers=True)


class _Here(Executor):
    """Runs each task at once in this process, on one thread as a worker would."""

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        with threadpool_limits(1):
            future.set_result(fn(*args, **kwargs))
        return future
