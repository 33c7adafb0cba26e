"""A random sample of a folder of SBML models at equal error, beside libroadrunner, on one thread.

Our time is the whole process's, with default settings and an NPZ file. libroadrunner's is that of `simulate`
alone. It is moved to our error along the line through its times and errors at two tolerances.
"""

import argparse
import contextlib
import multiprocessing
import random
import resource
import subprocess
import tempfile
import time
import xml.etree.ElementTree as ElementTree
from collections import defaultdict
from functools import cached_property
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import numpy as np
import roadrunner
from problems import ROOT, Floats
from timing import print_table, process_seconds

END = 97
SAVES = 101
MEMBERS = 1024
MOST_VARIED = 12
FOLD = 2.0
CHECKED_MEMBERS = 16
TIMED_MEMBERS = 32
# libroadrunner's `rtol` and `atol`.
USUAL, TIGHT, REFERENCE = (1e-6, 1e-12), (1e-8, 1e-14), (1e-11, 1e-17)
# How far along that line it may be moved, where 1 is the tighter tolerance.
REACH = (-0.5, 1.0)
CPU_SECONDS = 60


class LeftOut(Exception):
    pass


class Model:
    def __init__(self, path: Path, seed: int) -> None:
        self.path, self.seed = path, seed
        # With its local parameters named as ours are.
        text = roadrunner.RoadRunner.getParamPromotedSBML(path.read_text())
        self.document = ElementTree.fromstring(text)
        self.peer: Any = roadrunner.RoadRunner(text)
        self.peer.integrator.maximum_num_steps = 100_000

    @cached_property
    def varied(self) -> list[str]:
        """Constants that are not zero, and from which no initial value is computed."""
        defined = {entry.get("variable") or entry.get("symbol") for entry in self.document.iter()}
        rules = {rule.get("variable"): rule for rule in self.document.iterfind(".//{*}assignmentRule")}
        formulas, read = self.document.findall(".//{*}initialAssignment"), set[str]()
        while formulas:
            names = {(name.text or "").strip() for name in formulas.pop().iterfind(".//{*}ci")} - read
            formulas += [rules[name] for name in names if name in rules]
            read |= names
        free = sorted(set(self.peer.model.getGlobalParameterIds()) - defined - read)
        free = [name for name in free if np.isfinite(self.peer[name]) and self.peer[name] != 0]
        if not free:
            raise LeftOut("nothing to vary")
        return random.Random(self.seed).sample(free, min(MOST_VARIED, len(free)))

    @cached_property
    def members(self) -> Floats:
        exponents = np.random.default_rng(self.seed).uniform(-1, 1, (MEMBERS, len(self.varied)))
        return np.asarray(FOLD**exponents * [self.peer[name] for name in self.varied])

    def select(self, columns: list[str]) -> None:
        species = self.document.iterfind(".//{*}species")
        concentrations = {one.get("id") for one in species if one.get("hasOnlySubstanceUnits") != "true"}
        self.peer.timeCourseSelections = [f"[{name}]" if name in concentrations else name for name in columns]

    def run_peer(self, count: int, tolerances: tuple[float, float]) -> tuple[Floats, Floats]:
        """Each member's seconds, and the values by member, time and column. NaN where it fails."""
        seconds, values = (
            np.zeros(count),
            np.full((count, SAVES, len(self.peer.timeCourseSelections)), np.nan),
        )
        for i, member in enumerate(self.members[:count]):
            self.peer.resetAll()
            for name, value in zip(self.varied, member, strict=True):
                self.peer.model[name] = value
            self.peer.integrator.relative_tolerance, self.peer.integrator.absolute_tolerance = tolerances
            started = time.thread_time()
            with contextlib.suppress(RuntimeError):
                values[i] = self.peer.simulate(0, END, SAVES)
            seconds[i] = time.thread_time() - started
        return seconds, values

    def run_own(self, program: str, folder: Path) -> tuple[float, dict[str, Floats]]:
        """The seconds per member, and the first members' columns."""
        table, out = folder / "members.csv", folder / "own.npz"
        np.savetxt(table, self.members, delimiter=",", header=",".join(self.varied), comments="")
        out.unlink(missing_ok=True)
        options = {"end": END, "save": f"linspace(0, {END}, {SAVES})", "table": table, "out": out}
        try:
            seconds = process_seconds(program, self.path, options)
        except subprocess.CalledProcessError as error:
            raise LeftOut("we refuse it" if error.returncode == 1 else "we ran out of time") from None
        names = {entry.get("id") for entry in self.document.iter()} - {"t"}
        with np.load(out) as file:
            columns = {name: file[name][:CHECKED_MEMBERS] for name in file if name in names}
        return seconds / MEMBERS, {name: values for name, values in columns.items() if values.ndim == 2}


def typical_error(found: Floats, exact: Floats) -> float:
    """The median over members of the worst error, in the tolerances of our audit."""
    size = np.maximum(abs(exact), 0.01 * abs(exact).max(axis=1, keepdims=True))
    errors = np.nan_to_num(abs(found - exact) / (1e-10 + USUAL[0] * size), nan=np.inf)
    return float(np.median(errors.max(axis=(1, 2)))) + 1e-3


def speed_up(model: Model, program: str, folder: Path) -> float:
    own_seconds, columns = model.run_own(program, folder)
    if not columns:
        raise LeftOut("nothing is saved")
    model.select(list(columns))
    exact = model.run_peer(CHECKED_MEMBERS, REFERENCE)[1]
    sound = np.flatnonzero(np.isfinite(exact).all(axis=(1, 2)))
    if not sound.size:
        raise LeftOut("no reference")
    usual_seconds, usual = model.run_peer(TIMED_MEMBERS, USUAL)
    tight_seconds, tight = model.run_peer(CHECKED_MEMBERS, TIGHT)
    own = np.stack(list(columns.values()), axis=2)
    start, end, ours = (np.log(typical_error(found[sound], exact[sound])) for found in (usual, tight, own))
    # An error is infinite where most members fail.
    with np.errstate(invalid="ignore"):
        share = np.clip(np.nan_to_num((start - ours) / max(start - end, 0.1)), *REACH)
    growth = tight_seconds.sum() / usual_seconds[:CHECKED_MEMBERS].sum()
    return float(usual_seconds.mean() * growth**share / own_seconds)


def race(path: Path, arguments: argparse.Namespace, folder: Path, answers: Connection) -> None:
    resource.setrlimit(resource.RLIMIT_CPU, (CPU_SECONDS, CPU_SECONDS))
    roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
    try:
        model = Model(path, arguments.seed)
        answers.send([speed_up(model, program, folder) for program in arguments.programs])
    except LeftOut as reason:
        answers.send(str(reason))
    except (RuntimeError, ElementTree.ParseError):
        answers.send("libroadrunner refuses it")


def race_apart(path: Path, arguments: argparse.Namespace) -> list[float] | str:
    """Each program's speed-up, or why there is none. The peer may crash, or never end."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    with tempfile.TemporaryDirectory() as folder:
        process = context.Process(target=race, args=(path, arguments, Path(folder), sender))
        process.start()
        process.join()
    answer: list[float] | str = receiver.recv() if receiver.poll() else "libroadrunner did not end"
    return answer


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="of SBML files that end in .xml")
    parser.add_argument("--sample", type=int, default=200, help="the number of models")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--programs", nargs="+", default=[str(ROOT / "target" / "release" / "stiffsweep")])
    arguments = parser.parse_args()
    paths = sorted(arguments.folder.glob("*.xml"))
    names, found, left_out = [], [], defaultdict(list)
    for path in random.Random(arguments.seed).sample(paths, min(arguments.sample, len(paths))):
        answer = race_apart(path, arguments)
        if isinstance(answer, str):
            left_out[answer].append(path.stem)
        else:
            names.append(path.stem)
            found.append(answer)
    for reason, models in left_out.items():
        print(f"Left out, since {reason}: {', '.join(models)}")
    if not found:
        parser.error(f"no model in {arguments.folder} could be compared")
    print(f"Members per CPU-second on {len(found)} models, as a multiple of libroadrunner's at equal error.")
    rows = []
    for program, ratios in zip(arguments.programs, np.transpose(found), strict=True):
        worst = ", ".join(f"{ratios[i]:.2g} ({names[i]})" for i in np.argsort(ratios)[:3])
        rows.append([Path(program).name, *np.percentile(ratios, [90, 50, 10]), worst])
    print_table(["program", "90th percentile", "median", "10th percentile", "worst"], rows)


if __name__ == "__main__":
    main()
