"""How time and memory grow with threads and members, uneven members, and the cost of starting."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import stiffsweep
from peers import python_rhs, scipy
from problems import OUTPUT, ROOT, SWEEPS, Problem
from scipy.integrate import odeint, solve_ivp
from timing import backends, clock_for, print_table, seconds

COMMAND = ROOT / "target" / "release" / "stiffsweep"
MEMBERS = {"rober": 100_000, "hires": 40_000, "pollu": 40_000}
REPEATS = 2


@dataclass
class Run:
    wall: float
    peak_mib: float
    report: dict[str, Any]

    @property
    def solve(self) -> float:
        return float(self.report["solve_seconds"])


def run_once(arguments: list[str], environment: dict[str, str] | None = None) -> Run:
    started = time.perf_counter()
    # A child's peak memory starts from its parent's, so a small process stands between.
    measure = "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stderr=-3);"
    measure += "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=sys.stderr)"
    launcher = [] if environment else [sys.executable, "-S", "-c", measure]
    command = [*launcher, str(COMMAND), "run", *arguments, "--report", "-"]
    done = subprocess.run(
        command, env=os.environ | (environment or {}), capture_output=True, text=True, check=True
    )
    peak = float(done.stderr) / (2**20 if sys.platform == "darwin" else 2**10) if launcher else np.nan
    return Run(time.perf_counter() - started, peak, json.loads(done.stdout))


def best(arguments: list[str], repeats: int = REPEATS) -> Run:
    return min((run_once(arguments) for _ in range(repeats)), key=lambda run: run.solve)


def sweep(name: str, backend: str, members: int) -> list[str]:
    parameter, low, high = SWEEPS[name]
    varied = f"{parameter}=loguniform({low}, {high})"
    return [str(Problem(name).path), "--backend", backend, "--vary", varied, "--samples", str(members)]


def threads_and_members(scratch: Path) -> None:
    rows = []
    for name, members in MEMBERS.items():
        for backend in backends():
            out = ["--out", str(scratch / "out.npz")]
            one, two = (best([*sweep(name, backend, members), *out, "--threads", n]) for n in "12")
            large = best([*sweep(name, backend, 10 * members), *out, "--threads", "2"], repeats=1)
            rows.append(
                [
                    name,
                    backend,
                    members,
                    one.solve / two.solve,
                    large.solve / two.solve,
                    two.peak_mib,
                    large.peak_mib,
                ]
            )
    print_table(
        ["problem", "back end", "members", "2 threads, speed-up", "10× members, time", "MiB", "MiB at 10×"],
        rows,
    )


def uneven_members() -> None:
    """Van der Pol's oscillator, whose cost is in proportion to the number of its cycles."""
    equations = {"x": "speed*v", "v": "speed*(mu*(1 - x^2)*v - x)"}
    study = stiffsweep.Study(
        parameters={"mu": 10, "speed": 1}, states={"x": 2, "v": 0}, equations=equations, time={"end": 10}
    )
    is_costly = np.random.default_rng(0).random(100_000) < 0.01
    speeds = np.where(is_costly, 100.0, 1.0)
    rows = []
    for backend in backends():

        def cost(values: Any, backend: str = backend) -> float:
            runs = [lambda: study.run({"speed": values}, backend=backend, audit=False)] * REPEATS
            return min(seconds(run, time.perf_counter) for run in runs)

        steps = study.run({"speed": [1.0, 100.0]}, backend=backend, audit=False).steps
        apart = cost(speeds[is_costly]) + cost(speeds[~is_costly])
        rows.append([backend, float(steps[1] / steps[0]), cost(speeds) / apart])
    print_table(
        ["back end", "steps of the costly 1%, times the others'", "time together over time apart"], rows
    )


def cold_start() -> None:
    uncached = {"MESA_SHADER_CACHE_DISABLE": "true"}
    rows = [
        [
            name,
            backend,
            *(
                run_once([*sweep(name, backend, 1), "--method", method], uncached).wall
                for method in ["auto", "mebdf"]
            ),
        ]
        for name in MEMBERS
        for backend in backends()
    ]
    print_table(["problem", "back end", "seconds to a first result", "with mebdf"], rows)


def robertson_with_20_saves(scratch: Path) -> Path:
    starter = (ROOT / "examples" / "robertson.toml").read_text().split("[measures]")[0]
    (scratch / "study.toml").write_text(starter.replace("1e5, 46", "1e5, 20"))
    return scratch / "study.toml"


def summarising(scratch: Path) -> None:
    path, members = robertson_with_20_saves(scratch), 200_000
    study = stiffsweep.Study.load(path)
    rows = []
    for backend in backends():
        runs = [study.run(backend=backend, samples=members) for _ in range(REPEATS)]
        kept = min(run.report["solve_seconds"] for run in runs)
        flags = ["--backend", backend, "--samples", str(members), "--summary", str(scratch / "summary.csv")]
        rows.append([backend, f"{best([str(path), *flags]).solve / kept - 1:+.0%}"])
    print_table(["back end", "summary of 20 saves, added time"], rows)


def ten_million_members(scratch: Path) -> None:
    flags = ["--samples", "1e7", "--summary", str(scratch / "summary.csv")]
    run = run_once([str(robertson_with_20_saves(scratch)), *flags])
    print_table(["summary of 10⁷ members on", "MiB"], [[run.report["backend"], run.peak_mib]])


def records(scratch: Path) -> None:
    """The worked population study's model, with 100 draws. Every other record is a dose."""
    model = (ROOT / "examples" / "population" / "study.toml").read_text().split("[noise]")[0]
    (scratch / "study.toml").write_text(f"{model}[vary]\neta_CL = 'normal(0, 0.3)'\n[sweep]\nsamples = 100\n")
    rng, rows = np.random.default_rng(0), []
    for counts in [[10] * 1000, [10] * 10_000, [100] * 1000, [10] * 999 + [10_000]]:
        lines = [
            f"{subject},{t:.3f},{100 * (1 - k % 2)},1"
            for subject, count in enumerate(counts)
            for k, t in enumerate(np.cumsum(rng.uniform(1, 5, count)))
        ]
        (scratch / "records.csv").write_text("\n".join(["ID,TIME,AMT,CMT", *lines]))
        flags = ["--records", str(scratch / "records.csv"), "--observations", str(scratch / "out.npz")]
        for backend in backends():
            run = best([str(scratch / "study.toml"), "--backend", backend, *flags])
            rows.append([len(counts), len(lines), max(counts), backend, run.wall, run.solve, run.peak_mib])
    print_table(
        ["subjects", "records", "most of one", "back end", "seconds", "of that, solving", "MiB"], rows
    )


def steady_doses(scratch: Path) -> None:
    """1000 subjects with 100 draws and four samples after each dose, of which there is one or ten."""
    model = (ROOT / "examples" / "population" / "study.toml").read_text().split("[noise]")[0]
    (scratch / "study.toml").write_text(f"{model}[vary]\neta_CL = 'normal(0, 0.3)'\n[sweep]\nsamples = 100\n")
    rows = []
    for n_doses, steady in [(1, 0), (1, 1), (10, 1)]:
        lines = [
            f"{subject},{12 * dose + t},{100 * (t == 0)},1,12,{steady * (t == 0)},{60 + dose}"
            for subject in range(1000)
            for dose in range(n_doses)
            for t in [0, 1, 2, 6, 12]
        ]
        (scratch / "records.csv").write_text("\n".join(["ID,TIME,AMT,CMT,II,SS,WT", *lines]))
        flags = ["--records", str(scratch / "records.csv"), "--observations", str(scratch / "out.npz")]
        for backend in backends():
            run = best([str(scratch / "study.toml"), "--backend", backend, "--method", "rodas5p", *flags])
            rows.append([n_doses, steady, backend, run.wall, run.solve])
    print_table(["doses", "SS", "back end", "seconds", "of that, solving"], rows)


def from_python(scratch: Path) -> None:
    problem = Problem("rober")
    study = stiffsweep.Study.load(problem.path)

    def call(members: int) -> float:
        values = problem.members(members)
        return seconds(lambda: study.run({"k1": values}, backend="cpu"), time.perf_counter)

    command_line = best([*sweep("rober", "cpu", 100_000), "--out", str(scratch / "out.npz")]).solve
    row = [
        min(call(100_000) for _ in range(REPEATS)) / command_line,
        1e3 * float(np.median([call(100) for _ in range(50)])),
    ]
    print_table(
        ["10⁵ members: Python's call over the command's solve time", "100 members, ms per call"], [row]
    )


def one_member() -> None:
    """As in a fitting loop. SciPy gets a Python function, or a compiled one with its Jacobian."""
    problem = Problem("hires")
    study, value = stiffsweep.Study.load(problem.path), problem.members(1)
    rhs, compiled, times = python_rhs(problem), scipy(problem), [0.0, *problem.times]
    options = {"args": (value[0],), "rtol": 1e-6, "atol": problem.atol(1e-6)}
    calls: dict[str, Callable[[], object]] = {
        "ours": lambda: study.run(set={problem.parameter: value[0]}),
        "solve_ivp": lambda: solve_ivp(rhs, (0, times[-1]), problem.initial, "LSODA", times, **options),
        "odeint": lambda: odeint(rhs, problem.initial, times, tfirst=True, **options),
        "odeint with Numba": lambda: compiled(value, 1e-6),
    }
    rounds = [[seconds(call, time.perf_counter) for call in calls.values()] for _ in range(100)]
    print_table(["one member of HIRES, ms", *calls], [["", *(1e3 * np.median(rounds, axis=0))]])


def throughput() -> None:
    counts = [10**k for k in range(7)]
    problem = Problem("rober")
    study = stiffsweep.Study.load(problem.path)

    def rate(count: int, backend: str) -> float:
        varied = {problem.parameter: problem.members(count)}
        return count / seconds(lambda: study.run(varied, backend=backend, progress=False), clock_for(backend))

    figure, panel = plt.subplots(figsize=(6, 4), layout="constrained")
    for backend in backends():
        rate(1, backend)
        panel.loglog(counts, [rate(count, backend) for count in counts], "o-", label=backend)
    panel.set(title=problem.name, xlabel="members", ylabel="members per CPU-second, audit included")
    panel.legend(frameon=False)
    figure.savefig(OUTPUT / "throughput.png", dpi=110)


def main() -> None:
    OUTPUT.mkdir(parents=True, exist_ok=True)
    cold_start()
    one_member()
    uneven_members()
    throughput()
    with tempfile.TemporaryDirectory(dir=OUTPUT) as folder:
        for benchmark in [
            from_python,
            summarising,
            threads_and_members,
            ten_million_members,
            records,
            steady_doses,
        ]:
            benchmark(Path(folder))


if __name__ == "__main__":
    main()
