"""The other solvers, each compiled and given an exact Jacobian where it can take one.

A solver maps the swept values and `rtol` to the states by member, save time and state.
"""

import ctypes
import math
import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import sympy
from problems import OUTPUT, ROOT, Floats, Problem, statements

Solver = Callable[[Floats, float], Floats]

MAX_STEPS = 1_000_000


def _function(signature: str, lines: list[str], exp: Any = math.exp) -> Any:
    namespace = {"exp": exp, "np": np}
    exec(f"def function({signature}):\n    " + "\n    ".join(lines), namespace)
    return namespace["function"]


def _rhs_targets(problem: Problem) -> dict[str, Any]:
    return {f"out[{i}]": f for i, f in enumerate(problem.rhs)}


def python_rhs(problem: Problem) -> Any:
    lines = [f"out = np.empty({len(problem.rhs)})", *statements(_rhs_targets(problem)), "return out"]
    return _function("t, y, p", lines)


def numbalsoda(problem: Problem) -> Solver:
    """LSODA inside a compiled loop. It takes no Jacobian."""
    import numba
    from numbalsoda import lsoda, lsoda_sig

    lines = ["p = data[0]", *statements(_rhs_targets(problem))]
    rhs = numba.cfunc(lsoda_sig)(_function("t, y, out, data", lines))
    times, initial = np.concatenate([[0.0], problem.times]), problem.initial

    def sweep(address: int, values: Floats, rtol: float, atol: float) -> Floats:
        states = np.empty((len(values), len(times) - 1, len(initial)))
        for i in range(len(values)):
            found, is_ok = lsoda(
                address, initial.copy(), times.copy(), values[i : i + 1], rtol, atol, MAX_STEPS
            )
            states[i] = found[1:] if is_ok else np.full_like(found[1:], np.nan)
        return states

    compiled = numba.njit(sweep)
    return lambda values, rtol: compiled(rhs.address, values, rtol, problem.atol(rtol))


def scipy(problem: Problem) -> Solver:
    """`odeint`, SciPy's fastest way to LSODA, with compiled callbacks."""
    import numba
    from scipy.integrate import odeint

    n = len(problem.rhs)
    entries = {f"out[{i}, {j}]": entry for (i, j), entry in problem.jacobian.items()}
    rhs, jacobian = (
        numba.njit(_function("y, t, p", [f"out = np.zeros({shape})", *statements(targets), "return out"]))
        for shape, targets in [(n, _rhs_targets(problem)), ((n, n), entries)]
    )
    times = np.concatenate([[0.0], problem.times])

    def solve(values: Floats, rtol: float) -> Floats:
        options = {"Dfun": jacobian, "rtol": rtol, "atol": problem.atol(rtol), "mxstep": MAX_STEPS}
        return np.array([odeint(rhs, problem.initial, times, (p,), **options)[1:] for p in values])

    return solve


def diffrax(problem: Problem) -> Solver:
    """Kvaerno5 under `jit` and `vmap`, in blocks of one size so that it is compiled once."""
    import diffrax
    import jax

    jax.config.update("jax_enable_x64", True)
    block = 64
    lines = [f"out = [0.0] * {len(problem.rhs)}", *statements(_rhs_targets(problem)), "return out"]
    rhs = _function("y, p", lines, jax.numpy.exp)

    def member(p: Any, rtol: Any, atol: Any) -> Any:
        return diffrax.diffeqsolve(
            diffrax.ODETerm(lambda t, y, p: jax.numpy.stack(rhs(y, p))),
            diffrax.Kvaerno5(),
            t0=0.0,
            t1=problem.times[-1],
            dt0=None,
            y0=jax.numpy.array(problem.initial),
            args=p,
            saveat=diffrax.SaveAt(ts=problem.times),
            stepsize_controller=diffrax.PIDController(rtol, atol, pcoeff=0.3, icoeff=0.4),
            max_steps=20_000,
            throw=False,
        ).ys

    sweep = jax.jit(jax.vmap(member, in_axes=(0, None, None)))

    def solve(values: Floats, rtol: float) -> Floats:
        blocks = np.resize(values, (-(-len(values) // block), block))
        return np.concatenate([sweep(some, rtol, problem.atol(rtol)) for some in blocks])[: len(values)]

    return solve


def _from_library(path: Path, problem: Problem) -> Solver:
    """Calls the `sweep` that `cvode.c` and the diffsol crate both export."""
    sweep, array = ctypes.CDLL(str(path)).sweep, np.ctypeslib.ndpointer(np.float64, flags="C")
    sweep.argtypes = [array, ctypes.c_size_t, array, ctypes.c_size_t, array, *[ctypes.c_double] * 2, array]
    sweep.restype = None

    def solve(values: Floats, rtol: float) -> Floats:
        times = problem.times
        states = np.full((len(values), len(times), len(problem.rhs)), np.nan)
        sweep(values, len(values), times, len(times), problem.initial, rtol, problem.atol(rtol), states)
        return states

    return solve


def cvode(problem: Problem) -> Solver:
    """BDF with the dense direct solver, reusing one integrator for all members."""
    n, folder = len(problem.rhs), OUTPUT / f"cvode-{problem.name}"
    folder.mkdir(parents=True, exist_ok=True)
    entries = {f"out[{j * n + i}]": entry for (i, j), entry in problem.jacobian.items()}
    lines = [f"#define N {n}"]
    for name, targets in [("rhs", _rhs_targets(problem)), ("jacobian", entries)]:
        lines += [f"static void {name}(const double *y, double p, double *out) {{"]
        lines += [*statements(targets, "double ", ";"), "}"]
    (folder / "model.h").write_text("\n".join(lines))
    source, library = ROOT / "benches" / "cvode.c", folder / "cvode.so"
    flags = ["-O3", "-march=native", "-shared", "-fPIC", f"-I{folder}", "-lsundials_cvode", "-lm"]
    subprocess.run(["cc", str(source), "-o", str(library), *flags], check=True)
    return _from_library(library, problem)


def diffsol(problem: Problem) -> Solver:
    """BDF on nalgebra's dense matrices."""
    folder, target = OUTPUT / f"diffsol-{problem.name}", OUTPUT / "diffsol"
    folder.mkdir(parents=True, exist_ok=True)
    products = {f"out[{i}]": sympy.Float(0) for i in range(len(problem.rhs))}
    for (i, j), entry in problem.jacobian.items():
        products[f"out[{i}]"] += entry * sympy.Symbol(f"v[{j}]")
    lines = [f"pub const N: usize = {len(problem.rhs)};", "fn exp(x: f64) -> f64 { x.exp() }"]
    for name, targets in [("rhs(", _rhs_targets(problem)), ("jacobian_times(v: &[f64], ", products)]:
        lines += [
            f"pub fn {name}y: &[f64], p: f64, out: &mut [f64]) {{",
            *statements(targets, "let ", ";"),
            "}",
        ]
    (folder / "model.rs").write_text("\n".join(lines))
    settings = {"MODEL": str(folder / "model.rs"), "RUSTFLAGS": "-C target-cpu=native"}
    command = ["cargo", "build", "--quiet", "--release", "--target-dir", str(target)]
    subprocess.run(command, cwd=ROOT / "benches" / "diffsol", env=os.environ | settings, check=True)
    built = target / "release" / f"libdiffsol_peer.{'dylib' if sys.platform == 'darwin' else 'so'}"
    library = folder / built.name
    library.write_bytes(built.read_bytes())
    return _from_library(library, problem)


PEERS: dict[str, Callable[[Problem], Solver]] = {
    "numbalsoda": numbalsoda,
    "diffsol": diffsol,
    "cvode": cvode,
    "scipy": scipy,
    "diffrax": diffrax,
}
