"""A 2048 × 2048 stability scan of mebdf8, beside NumPy's batched `eigvals`."""

import resource
import sys
import tomllib
from fractions import Fraction

import numpy as np
import stiffsweep
from problems import Floats
from timing import backends, clock_for, print_table, seconds

METHOD = "mebdf8"
SIDE = 2048
WINDOW = ((-8.0, 8.0), (-8.0, 8.0))
# NumPy gets every so-manieth row of the same grid, and only its `eigvals` is timed.
ROW_STRIDE = 64


def stability_matrices(z: np.ndarray) -> np.ndarray:
    tableau = tomllib.loads(stiffsweep.tableau(METHOD) or "")
    a, u, b, v = (np.array([[float(Fraction(x)) for x in row] for row in tableau[key]]) for key in "AUBV")
    z = z[:, None, None]
    return np.asarray(v + z * b @ np.linalg.solve(np.eye(len(a)) - z * a, u))


def main() -> None:
    costs: dict[str, float] = {}
    scans: dict[str, stiffsweep.Scan] = {}
    for backend in backends():

        def scan(side: int, backend: str = backend) -> None:
            scans[backend] = stiffsweep.scan(METHOD, *WINDOW, (side, side), backend=backend, precision="f64")

        scan(8)
        costs[backend] = seconds(lambda: scan(SIDE), clock_for(backend)) / SIDE**2
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)

    grid = scans["cpu"]
    matrices = stability_matrices((grid.re + 1j * grid.im[::ROW_STRIDE, None]).ravel())
    radii: list[Floats] = []
    numpy_cost = seconds(lambda: radii.append(np.abs(np.linalg.eigvals(matrices)).max(axis=1))) / len(
        matrices
    )
    rows = [["numpy", 1e6 * numpy_cost, 1.0, ""]]
    for backend, cost in costs.items():
        difference = np.abs(scans[backend].rho[::ROW_STRIDE].ravel() / radii[0] - 1).max()
        rows.append([backend, 1e6 * cost, numpy_cost / cost, float(difference)])
    print_table(["", "CPU-µs per point", "times NumPy's rate", "largest relative difference"], rows)
    print(f"Peak memory, with the results kept: {peak:.0f} MiB")


if __name__ == "__main__":
    main()
