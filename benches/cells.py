"""Populations of paced cardiac cells at equal error, beside Myokit, on one thread.

Each CellML file needs its time in ms. Its conductances vary: the constants whose names begin with g_ or G.
Our time is the whole process's, with default settings but for `rtol`. Myokit's leaves out its start and its
compiling.
"""

import argparse
import tempfile
import time
from functools import cache
from pathlib import Path
from typing import Any

import myokit
import myokit.formats
import myokit.lib.guess
import numpy as np
from ladder import cheapest_within
from problems import ROOT, Floats
from timing import print_table, process_seconds

MEMBERS = 256
CHECKED_MEMBERS = 16
FOLD = 1.25
BEATS = 5
# Myokit's `atol` and `rtol`.
USUAL, REFERENCE = (1e-8, 1e-6), (1e-13, 1e-11)
REPEATS = 2


def name_of(variable: Any) -> str:
    return str(variable.qname()).replace(".", "_")


class Cell:
    def __init__(self, path: Path) -> None:
        self.path, self.model = path, myokit.formats.importer("cellml").model(str(path))
        self.voltage = myokit.lib.guess.membrane_potential(self.model)
        constants = (variable for variable in self.model.variables(deep=True) if variable.is_literal())
        self.varied = [variable for variable in constants if variable.name().startswith(("g_", "G"))]
        exponents = np.random.default_rng(0).uniform(-1, 1, (MEMBERS, len(self.varied)))
        self.members = FOLD**exponents * [variable.eval() for variable in self.varied]
        paced = self.model.clone()
        protocol = myokit.lib.guess.remove_embedded_protocol(paced)
        self.times = np.arange(BEATS * protocol.head().period())
        self.peer = myokit.Simulation(paced, protocol)

    def run_peer(self, tolerances: tuple[float, float]) -> tuple[float, Floats]:
        """The seconds per member, and the first members' voltages."""
        self.peer.set_tolerance(*tolerances)
        voltage, rows, started = self.voltage.qname(), [], time.process_time()
        for member in self.members[:CHECKED_MEMBERS]:
            self.peer.reset()
            for variable, value in zip(self.varied, member, strict=True):
                self.peer.set_constant(variable.qname(), value)
            rows.append(self.peer.run(len(self.times), log=[voltage], log_interval=1)[voltage])
        return (time.process_time() - started) / CHECKED_MEMBERS, np.array(rows)

    def run_own(self, program: str, rtol: float, folder: Path) -> tuple[float, Floats]:
        options: dict[str, object] = {"end": len(self.times), "rtol": rtol, "table": folder / "members.csv"}
        options |= {"save": f"linspace(0, {self.times[-1]}, {len(self.times)})", "out": folder / "own.npz"}
        seconds = process_seconds(program, self.path, options | {"columns": name_of(self.voltage)})
        with np.load(folder / "own.npz") as file:
            return seconds / MEMBERS, file[name_of(self.voltage)][:CHECKED_MEMBERS]


def race(path: Path, programs: list[str], folder: Path) -> list[object]:
    cell = Cell(path)
    header = ",".join(map(name_of, cell.varied))
    np.savetxt(folder / "members.csv", cell.members, delimiter=",", header=header, comments="")
    exact = cell.run_peer(REFERENCE)[1]

    def error(found: Floats) -> float:
        """In mV: the mean over members of the worst."""
        return float(np.nan_to_num(abs(found - exact).max(axis=1).mean(), nan=np.inf))

    runs = [cell.run_peer(USUAL) for _ in range(REPEATS)]
    peer, target = min(seconds for seconds, _ in runs), error(runs[0][1])
    row: list[object] = [path.stem, cell.model.count_states(), f"{target:.1e}", f"{1e3 * peer:.1f}"]
    for program in programs:

        @cache
        def trial(rtol: float, program: str = program) -> tuple[float, float]:
            seconds, found = cell.run_own(program, rtol, folder)
            return error(found), seconds

        rtol = cheapest_within(trial, target, 1e-5)
        if rtol is None:
            row.append("–")
            continue
        own = min(cell.run_own(program, rtol, folder)[0] for _ in range(REPEATS))
        row.append(f"{1e3 * own:.2f} ({peer / own:.1f}×) at {rtol:.1e}")
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cells", nargs="+", type=Path, metavar="CELL.cellml")
    parser.add_argument("--programs", nargs="+", default=[str(ROOT / "target" / "release" / "stiffsweep")])
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        rows = [race(path, arguments.programs, Path(folder)) for path in arguments.cells]
    print("CPU-ms per member at equal error, with the speed-up and the rtol that it took.")
    names = [Path(program).name for program in arguments.programs]
    print_table(["cell", "states", "error, mV", "Myokit", *names], rows)


if __name__ == "__main__":
    main()
