"""PEtab gradients at equal error, and the time to the best fit, beside AMICI and Fides, on one thread.

The points lie within a factor of 1.25 of the nominal one. Each solver gets the loosest tolerance at which
its median error, as a share of the largest component, is below TARGET; the reference is AMICI at 1e-12.
AMICI's time is that of its C++ core alone. Ours is the whole call from Python, for many points and for one.
"""

import argparse
import logging
import os
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", RAYON_NUM_THREADS="1")

import numpy as np
import petab.v1
import pypesto.optimize
import pypesto.petab
import stiffsweep
from numpy.typing import NDArray
from timing import print_table, seconds

Floats = NDArray[np.float64]

TARGET = 1e-5
TOLERANCES = 10.0 ** -np.arange(3, 11.1, 0.5)
FOLD = 1.25
POINTS = 12
COPIES = 16
REPEATS = 5
SAME_OBJECTIVE = 0.1


class Peer:
    """Its points and slopes are on PEtab's scales."""

    def __init__(self, path: Path, models: Path) -> None:
        self.tables = petab.v1.Problem.from_yaml(path)
        if petab.v1.lint.measurement_table_has_timepoint_specific_mappings(
            self.tables.measurement_df, allow_scalar_numeric_noise_parameters=True
        ):
            petab.v1.flatten_timepoint_specific_output_overrides(self.tables)
        importer = pypesto.petab.PetabImporter(
            self.tables, str(models / path.stem), path.stem, validate_petab=False
        )
        objective = importer.create_objective_creator().create_objective(
            verbose=False, guess_steadystate=False
        )
        self.problem = importer.create_problem(objective)
        self.scales = self.tables.parameter_df.loc[self.tables.x_free_ids, "parameterScale"].to_numpy()

    def scaled(self, points: Floats) -> Floats:
        return np.where(
            self.scales == "lin", points, np.log(abs(points)) / np.where(self.scales == "log", 1, np.log(10))
        )

    def rates(self, points: Floats) -> Floats:
        return np.where(self.scales == "lin", 1, points * np.where(self.scales == "log", 1, np.log(10)))

    def use(self, tolerance: float) -> None:
        solver = self.problem.objective.amici_solver
        solver.set_relative_tolerance(tolerance)
        solver.set_absolute_tolerance(tolerance)
        solver.set_max_steps(100_000)

    def gradients(self, points: Floats, tolerance: float) -> tuple[Floats, float]:
        """With the seconds of each."""
        self.use(tolerance)
        found = [
            self.problem.objective(x, sensi_orders=(0, 1), return_dict=True) for x in self.scaled(points)
        ]
        spent = np.mean([sum(run.cpu_time_total for run in own["rdatas"]) for own in found])
        return np.array([own["grad"] for own in found]), 1e-3 * float(spent)


def loosest(gradients: Callable[[float], Floats], exact: Floats) -> float:
    def error(tolerance: float) -> float:
        errors = abs(gradients(tolerance) - exact).max(axis=1) / abs(exact).max(axis=1)
        return float(np.median(np.nan_to_num(errors, nan=np.inf)))

    return float(next((tolerance for tolerance in TOLERANCES if error(tolerance) < TARGET), TOLERANCES[-1]))


def gradient_row(path: Path, peer: Peer) -> list[Any]:
    study = stiffsweep.Study.load(path)
    usual = study.problem(backend="cpu")
    drawn = usual.written * FOLD ** np.random.default_rng(0).uniform(-1, 1, (8 * POINTS, len(usual.names)))
    points = np.clip(drawn, *np.array(usual.bounds).T)
    points = points[np.isfinite(usual.objective(points))][:POINTS]
    exact = peer.gradients(points, 1e-12)[0]
    points, exact = (values[np.isfinite(exact).all(axis=1)] for values in (points, exact))
    theirs = loosest(lambda tolerance: peer.gradients(points, tolerance)[0], exact)
    ours = loosest(
        lambda rtol: study.problem(backend="cpu", rtol=rtol).gradient(points) * peer.rates(points), exact
    )
    problem, many = study.problem(backend="cpu", rtol=ours), np.tile(points, (COPIES, 1))
    problem.gradient(points)
    core = min(peer.gradients(points, theirs)[1] for _ in range(REPEATS))
    together = min(seconds(lambda: problem.gradient(many)) for _ in range(REPEATS)) / len(many)
    alone = min(seconds(lambda: [problem.gradient(x) for x in points]) for _ in range(REPEATS)) / len(points)
    return [
        path.stem,
        len(usual.names),
        theirs,
        ours,
        1e3 * core,
        1e3 * together,
        core / together,
        core / alone,
    ]


def fit_row(path: Path, peer: Peer, budget: float) -> list[Any]:
    """The best is the lowest value that either finds."""
    started = time.process_time()
    ours = stiffsweep.Study.load(path).fit(1000, profiles=False, backend="cpu").starts["objective"]
    own_seconds, started, theirs = time.process_time() - started, time.process_time(), list[float]()
    random, optimizer = np.random.default_rng(0), pypesto.optimize.FidesOptimizer(verbose=logging.CRITICAL)
    options = pypesto.optimize.OptimizeOptions(allow_failed_starts=True)
    peer.use(1e-8)
    while time.process_time() - started < budget:
        start = random.uniform(peer.problem.lb, peer.problem.ub)
        theirs.append(
            optimizer.minimize(peer.problem, start, str(len(theirs)), optimize_options=options).fval
        )
    their_seconds, best = time.process_time() - started, min(np.nanmin(ours), *theirs)
    row: list[Any] = [path.stem, f"{best:.3f}"]
    for values, spent in ((ours, own_seconds), (np.array(theirs), their_seconds)):
        hits = int((values < best + SAME_OBJECTIVE).sum())
        row += [f"{hits} of {len(values)}", spent / hits if hits else f"over {spent:.0f}"]
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="+", type=Path, help="PEtab problems without priors")
    parser.add_argument("--models", type=Path, default=Path("target/amici"), help="where AMICI compiles")
    parser.add_argument("--fit", type=float, metavar="SECONDS", help="compare fits, giving Fides so long")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    logging.disable(logging.ERROR)
    peers = [(path, Peer(path, arguments.models.absolute())) for path in arguments.problems]
    if arguments.fit:
        headings = ["problem", "best", "our starts there", "s for each", "Fides's", "s for each"]
        print_table(headings, [fit_row(path, peer, arguments.fit) for path, peer in peers])
        return
    rows = [gradient_row(path, peer) for path, peer in peers]
    print_table(
        ["problem", "unknowns", "AMICI's tolerance", "ours", "AMICI, ms", "ours, ms", "ratio", "one point"],
        rows,
    )
    means = np.exp(np.log([row[-2:] for row in rows]).mean(axis=0))
    print(f"geometric means: {means[0]:.3g}, and {means[1]:.3g} for one point")


if __name__ == "__main__":
    main()
