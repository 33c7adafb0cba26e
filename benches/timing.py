"""What the benchmarks share: clocks, and the way that results are printed."""

import os
import subprocess
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

import stiffsweep


def seconds(work: Callable[[], object], clock: Callable[[], float] = time.process_time) -> float:
    """CPU time by default, which counts every thread, a software adapter's too."""
    started = clock()
    work()
    return clock() - started


def process_seconds(program: str, study: Path, options: Mapping[str, object]) -> float:
    """The CPU time of a whole run on one thread. Members may fail."""
    flags = [f"--{key}={value}" for key, value in {"backend": "cpu", "threads": 1, **options}.items()]
    command = [program, "run", str(study), *flags]
    _, status, usage = os.wait4(subprocess.Popen(command, stderr=subprocess.DEVNULL).pid, 0)
    if (code := os.waitstatus_to_exitcode(status)) not in (0, 3):
        raise subprocess.CalledProcessError(code, command)
    return usage.ru_utime + usage.ru_stime


def adapter() -> stiffsweep.Device | None:
    """The adapter on which the f64 kernels run."""
    return next((device for device in stiffsweep.devices() if device.has_f64), None)


def clock_for(backend: str) -> Callable[[], float]:
    """A hardware GPU's work is not CPU time, so it is charged the time on the wall."""
    device = adapter()
    return time.perf_counter if backend == "gpu" and device and device.is_hardware else time.process_time


def backends() -> list[str]:
    return ["cpu", "gpu"] if adapter() else ["cpu"]


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """As Markdown."""
    print()
    for row in [headings, ["---"] * len(headings), *rows]:
        print(
            "| " + " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row) + " |"
        )
    print(flush=True)
