"""What the benchmarks share: workers with limits, clocks, and Markdown tables."""

from __future__ import annotations

import json
import multiprocessing
import os
import platform
import resource
import signal
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

SHARED = Path(__file__).resolve().parents[2] / "shared"
# While a CPU timer is armed Linux counts a process's time in ticks of milliseconds; a thread's stays exact.
CLOCKS = {"wall": time.perf_counter, "cpu": time.thread_time}
Record = dict[str, Any]

_CONTEXT = multiprocessing.get_context("forkserver")
_THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS")


def prepare_workers(threads: int, modules: Sequence[str] = ()) -> None:
    """Give every library in later workers the same threads, and import `modules` once for them all."""
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, str(threads)))
    _CONTEXT.set_forkserver_preload(["__main__", *modules])


def in_worker(task: Callable[..., Record], *arguments: Any, gigabytes: float) -> Record:
    """Run a task in a process of its own. If it fails or dies, the record has that as its status."""
    receiver, sender = _CONTEXT.Pipe(duplex=False)
    worker = _CONTEXT.Process(target=_work, args=(sender, task, arguments, gigabytes), daemon=True)
    worker.start()
    sender.close()
    try:
        return receiver.recv()
    except EOFError:
        worker.join()
        if worker.exitcode in (-signal.SIGALRM, -signal.SIGPROF):
            return {"status": "out of time"}
        return {"status": "died", "message": f"exit code {worker.exitcode}, as when the memory cap is reached"}
    finally:
        worker.join()
        receiver.close()


def _work(sender: Connection, task: Callable[..., Record], arguments: tuple[Any, ...], gigabytes: float) -> None:
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    if sys.platform == "linux":  # a request beyond the cap fails at once, before any page is touched
        resource.setrlimit(resource.RLIMIT_AS, (int(gigabytes * 2**30),) * 2)
    try:
        record = task(*arguments)
    except MemoryError:
        record = {"status": "out of memory"}
    except Exception as error:
        record = {"status": "failed", "message": f"{type(error).__name__}: {error}"}
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    sender.send(record | {"megabytes": peak / (2**20 if sys.platform == "darwin" else 2**10)})


@contextmanager
def stopwatch(limit: float, clock: str) -> Iterator[dict[str, float]]:
    """Times the block on both clocks. The kernel ends the worker at the limit, whatever code it is in."""
    timer = signal.ITIMER_REAL if clock == "wall" else signal.ITIMER_PROF
    signal.setitimer(timer, limit)
    times = {name: -read() for name, read in CLOCKS.items()}
    try:
        yield times
        times.update({name: times[name] + read() for name, read in CLOCKS.items()})
    finally:
        signal.setitimer(timer, 0)


def append_record(path: Path | None, record: Record) -> None:
    if path:
        with path.open("a") as output:
            print(json.dumps(record), file=output)


def load_records(path: Path | None) -> list[Record]:
    return [json.loads(line) for line in path.read_text().splitlines()] if path and path.exists() else []


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---", *["--:"] * (len(header) - 1)], *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def machine() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    processor = next((line.partition(":")[2].strip() for line in lines if "model name" in line), platform.machine())
    return f"{processor}, {os.cpu_count()} cores, {platform.system()}, Python {platform.python_version()}"
