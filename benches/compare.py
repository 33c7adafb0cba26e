"""Members per CPU-second at equal error, beside the peers.

At each of the three tolerances the fastest peer's error is the target. Every solver then runs at the
loosest tolerance on a ladder that is no less accurate, and is timed there.
"""

import argparse
import json
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field

import matplotlib.pyplot as plt
import numpy as np
import stiffsweep
from ladder import LADDER, cheapest_within, mean_worst_error
from peers import PEERS, Solver, scipy
from problems import OUTPUT, SWEEPS, Floats, Problem
from timing import adapter, backends, clock_for, print_table

CHECKED_MEMBERS = 64
TRIED_MEMBERS = 2500
REFERENCE_RTOL = 1e-13
REPEATS = 3


@dataclass
class Contender:
    name: str
    problem: Problem
    solver: Solver
    reference: Floats
    budget: float
    clock: Callable[[], float] = time.process_time
    # How many members are solved to find an error. Our choices of method and of verification depend on it.
    tried: int = CHECKED_MEMBERS
    trials: dict[float, tuple[float, float]] = field(default_factory=dict)
    costs: dict[float, float] = field(default_factory=dict)

    def run(self, count: int, rtol: float) -> tuple[float, float]:
        """The first members' error, relative to the value or to atol/rtol, and the seconds that all took."""
        values, started = self.problem.members(count), self.clock()
        found = self.solver(values, rtol)
        taken = self.clock() - started
        return mean_worst_error(found[:CHECKED_MEMBERS], self.reference, self.problem.atol(1.0)), taken

    def trial(self, rtol: float) -> tuple[float, float]:
        if rtol not in self.trials:
            self.trials[rtol] = self.run(self.tried, rtol)
        return self.trials[rtol]

    def error(self, rtol: float) -> float:
        return self.trial(rtol)[0]

    def cost(self, rtol: float) -> float:
        """Seconds per member: the best of several runs, after others that compile and size them."""
        if rtol not in self.costs:
            self.trial(rtol)
            count = self.tried
            while (timed := self.run(count, rtol))[1] < self.budget / 2:
                count *= min(16, max(2, int(self.budget / max(timed[1], 1e-6))))
            repeats = REPEATS - 1 if timed[1] < 4 * self.budget else 0
            self.costs[rtol] = min([timed[1], *(self.run(count, rtol)[1] for _ in range(repeats))]) / count
            self.trials[rtol] = (timed[0], self.costs[rtol] * self.tried)
        return self.costs[rtol]

    def cost_within(self, target: float, near: float) -> float:
        """The error and the cost that count are those of the timed run, so the choice is made again."""
        while (rtol := cheapest_within(self.trial, target, near)) is not None:
            if rtol in self.costs:
                return self.costs[rtol]
            self.cost(rtol)
        return np.inf


def ours(problem: Problem, method: str, backend: str) -> Solver:
    """With the defaults that a user gets, the audit and verification included."""
    study = stiffsweep.Study.load(problem.path)
    options = {"method": method, "backend": backend, "precision": "f64"}

    def solve(values: Floats, rtol: float) -> Floats:
        settings = options | {"rtol": repr(rtol), "atol": repr(problem.atol(rtol))}
        return study.run({problem.parameter: values}, progress=False, **settings).y  # type: ignore[arg-type]

    return solve


def enter(problem: Problem, arguments: argparse.Namespace) -> tuple[list[Contender], list[Contender]]:
    """The peers and our own entries. The reference is not ours."""
    reference = scipy(problem)(problem.members(CHECKED_MEMBERS), REFERENCE_RTOL)
    peers = []
    for name in arguments.peers:
        try:
            peers.append(Contender(name, problem, PEERS[name](problem), reference, arguments.seconds / 3))
        except (ImportError, OSError, subprocess.CalledProcessError) as reason:
            print(f"{name} is left out: {reason}", file=sys.stderr)
    own = [
        Contender(
            f"{method} {where}",
            problem,
            ours(problem, method, where),
            reference,
            arguments.seconds,
            clock_for(where),
            TRIED_MEMBERS if method == "auto" else CHECKED_MEMBERS,
        )
        for method in arguments.methods
        for where in arguments.backends
    ]
    return peers, own


def race(peers: list[Contender], own: list[Contender], rtol: float) -> tuple[float, dict[str, float]]:
    """The target error, and each solver's seconds per member at it."""
    fastest = min((peer for peer in peers if np.isfinite(peer.error(rtol))), key=lambda peer: peer.cost(rtol))
    target = fastest.error(rtol)
    return target, {entry.name: entry.cost_within(target, rtol) for entry in peers + own}


def draw(entries: dict[str, list[Contender]]) -> None:
    n_columns = min(3, len(entries))
    n_rows = -(-len(entries) // n_columns)
    figure, panels = plt.subplots(
        n_rows, n_columns, figsize=(4 * n_columns, 3.4 * n_rows), squeeze=False, layout="constrained"
    )
    for panel, (name, contenders) in zip(panels.flat, entries.items(), strict=False):
        for entry in contenders:
            points = sorted((entry.error(rtol), 1e6 * cost) for rtol, cost in entry.costs.items())
            panel.loglog(
                *zip(*points, strict=True), "o--" if entry.name in PEERS else "s-", ms=3, label=entry.name
            )
        panel.set(title=name, xlabel="error", ylabel="CPU-µs per member")
    figure.legend(
        *panels[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False
    )
    figure.savefig(OUTPUT / "work-precision.png", dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", nargs="+", default=list(SWEEPS), choices=list(SWEEPS))
    parser.add_argument("--peers", nargs="+", default=list(PEERS), choices=list(PEERS))
    parser.add_argument("--methods", nargs="+", default=["auto", "mebdf"])
    parser.add_argument("--backends", nargs="+", default=backends(), choices=["cpu", "gpu"])
    parser.add_argument("--rtols", nargs="+", type=float, default=[1e-4, 1e-6, 1e-9], choices=LADDER)
    parser.add_argument("--seconds", type=float, default=0.8, help="about how long each timed run takes")
    arguments = parser.parse_args()
    # The ladder's loose end is meant to be inaccurate.
    warnings.simplefilter("ignore")
    OUTPUT.mkdir(parents=True, exist_ok=True)
    print(f"CPU-µs per member at equal error, with the speed-up over the fastest peer. gpu is {adapter()}.")

    entries, records = {}, []
    for problem in map(Problem, arguments.problems):
        peers, own = enter(problem, arguments)
        entries[problem.name], rows = peers + own, []
        for rtol in arguments.rtols:
            target, costs = race(peers, own, rtol)
            best = min(costs[peer.name] for peer in peers)
            records.append({"problem": problem.name, "rtol": rtol, "error": target, "seconds": costs})
            cells = [f"{1e6 * costs[peer.name]:.0f}" for peer in peers]
            cells += [f"{1e6 * costs[entry.name]:.1f} ({best / costs[entry.name]:.1f}×)" for entry in own]
            rows.append([problem.name, f"{rtol:.0e}", f"{target:.1e}", *cells])
        print_table(["problem", "rtol", "error", *(entry.name for entry in peers + own)], rows)
    (OUTPUT / "compare.json").write_text(json.dumps(records, indent=1))
    draw(entries)


if __name__ == "__main__":
    main()
