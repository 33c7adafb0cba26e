"""Published SBML models at equal error, beside libroadrunner, on one thread with 101 saves to an NPZ file.

Our time is the whole process's, with its reading, compiling and checking. libroadrunner's leaves out its
start and its compiling.
"""

import argparse
import os
import subprocess
import tempfile
import time
import xml.etree.ElementTree as ElementTree
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
import roadrunner
from ladder import cheapest_within, mean_worst_error
from problems import ROOT, Floats
from timing import print_table

SAVES = 101
VARIED = 8
FOLD = 2.0
CHECKED_MEMBERS = 32
RTOL = 1e-6
REFERENCE_RTOL = 1e-12
REPEATS = 3


@dataclass(frozen=True)
class Model:
    path: Path
    end: float
    atol: float

    @classmethod
    def parse(cls, text: str) -> "Model":
        path, end, atol = text.rsplit(":", 2)
        return cls(Path(path), float(end), float(atol))

    @cached_property
    def peer(self) -> Any:
        """With its local parameters named as ours are."""
        peer = roadrunner.RoadRunner(roadrunner.RoadRunner.getParamPromotedSBML(self.path.read_text()))
        peer.integrator.maximum_num_steps = 1_000_000
        return peer

    @cached_property
    def species(self) -> list[str]:
        return list(self.peer.model.getFloatingSpeciesIds())

    @cached_property
    def varied(self) -> dict[str, float]:
        """Evenly spread parameters. Whole numbers are often flags or exponents, and are left alone."""
        document = ElementTree.fromstring(self.peer.getSBML())
        derived = {entry.get("variable") or entry.get("symbol") for entry in document.iter()}
        initial = {(name.text or "").strip() for name in document.iterfind(".//{*}initialAssignment//{*}ci")}
        names = [name for name in self.peer.model.getGlobalParameterIds() if name not in derived | initial]
        names = [name for name in names if not float(self.peer[name]).is_integer()]
        places = np.unique(np.linspace(0, len(names) - 1, VARIED).astype(int))
        return {names[i]: self.peer[names[i]] for i in places}

    def members(self, count: int) -> Floats:
        """A longer list begins with a shorter one."""
        exponents = np.random.default_rng(0).uniform(-1, 1, (count, len(self.varied)))
        return np.asarray(FOLD**exponents * list(self.varied.values()))


def run_peer(model: Model, count: int, rtol: float, folder: Path) -> tuple[float, Floats]:
    """The seconds per member, and the concentrations by member, time and species."""
    peer, members = model.peer, model.members(count)
    peer.timeCourseSelections = [f"[{name}]" for name in model.species]
    peer.integrator.relative_tolerance = rtol
    peer.integrator.absolute_tolerance = model.atol * rtol / RTOL
    states, started = np.empty((count, SAVES, len(model.species))), time.process_time()
    for i, values in enumerate(members):
        for name, value in zip(model.varied, values, strict=True):
            peer.model[name] = value
        peer.reset()
        try:
            states[i] = peer.simulate(0, model.end, SAVES)
        except RuntimeError:
            states[i] = np.nan
    np.savez(folder / "peer.npz", states)
    return (time.process_time() - started) / count, states


def run_own(model: Model, command: list[str], rtol: float, folder: Path) -> float:
    """The CPU-seconds of the whole process."""
    (folder / "own.npz").unlink(missing_ok=True)
    options = {"end": model.end, "save": f"linspace(0, {model.end}, {SAVES})", "rtol": rtol}
    options |= {"atol": model.atol * rtol / RTOL, "table": folder / "members.csv", "out": folder / "own.npz"}
    arguments = [*command, str(model.path), *(f"--{key}={value}" for key, value in options.items())]
    _, status, usage = os.wait4(subprocess.Popen(arguments, stderr=subprocess.DEVNULL).pid, 0)
    if status != 0:
        raise RuntimeError(f"failed: {' '.join(arguments)}")
    return usage.ru_utime + usage.ru_stime


def own_concentrations(model: Model, folder: Path) -> tuple[list[int], Floats]:
    """The places of the species that we save, which are those that change, and their concentrations."""
    document = ElementTree.fromstring(model.peer.getSBML())
    volumes = {
        entry.get("id"): model.peer[entry.get("compartment")]
        for entry in document.iterfind(".//{*}species[@hasOnlySubstanceUnits='true']")
    }
    with np.load(folder / "own.npz") as file:
        kept = [(i, name) for i, name in enumerate(model.species) if name in file]
        columns = [file[name][:CHECKED_MEMBERS] / volumes.get(name, 1.0) for _, name in kept]
    return [i for i, _ in kept], np.stack(columns, axis=2)


def race(model: Model, arguments: argparse.Namespace, folder: Path) -> list[object]:
    members = model.members(arguments.members)
    np.savetxt(folder / "members.csv", members, delimiter=",", header=",".join(model.varied), comments="")
    _, reference = run_peer(model, CHECKED_MEMBERS, REFERENCE_RTOL, folder)
    floor = model.atol / RTOL
    _, rough = run_peer(model, CHECKED_MEMBERS, RTOL, folder)
    # The peer is forgiven the members on which it fails.
    solved = np.isfinite(reference + rough).all(axis=(1, 2))
    target = mean_worst_error(rough[solved], reference[solved], floor)
    peer = min(run_peer(model, 4 * CHECKED_MEMBERS, RTOL, folder)[0] for _ in range(REPEATS))
    row: list[object] = [model.path.stem, len(model.species), f"{target:.1e}", f"{1e6 * peer:.0f}"]
    for program in arguments.programs:
        command = [program, "run", "--backend=cpu", "--threads=1", f"--method={arguments.method}"]

        @cache
        def trial(rtol: float, command: list[str] = command) -> tuple[float, float]:
            cost = run_own(model, command, rtol, folder)
            kept, found = own_concentrations(model, folder)
            return mean_worst_error(found[solved], reference[solved][:, :, kept], floor), cost

        rtol = cheapest_within(trial, target, RTOL)
        if rtol is None:
            row.append("–")
            continue
        own = min(run_own(model, command, rtol, folder) for _ in range(REPEATS)) / len(members)
        row.append(f"{1e6 * own:.1f} ({peer / own:.1f}×) at {rtol:.1e}")
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="+", type=Model.parse, metavar="MODEL.xml:END:ATOL")
    parser.add_argument("--members", type=int, default=4000)
    parser.add_argument("--method", default="auto")
    parser.add_argument("--programs", nargs="+", default=[str(ROOT / "target" / "release" / "stiffsweep")])
    arguments = parser.parse_args()
    roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
    with tempfile.TemporaryDirectory() as folder:
        rows = [race(model, arguments, Path(folder)) for model in arguments.models]
    print("CPU-µs per member at equal error, with the speed-up and the rtol that it took.")
    names = [Path(program).name for program in arguments.programs]
    print_table(["model", "species", "error", "libroadrunner", *names], rows)


if __name__ == "__main__":
    main()
