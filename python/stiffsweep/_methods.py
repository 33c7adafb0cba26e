"""The method catalogue, stability analysis, and devices."""

import json
import math
import os
import warnings
from dataclasses import dataclass

import numpy as np

from . import _native
from ._feedback import SolverWarning
from ._results import Floats

# A name from `methods()`, or the path of a tableau file.
Method = str | os.PathLike[str]


@dataclass(frozen=True)
class Check:
    """One test of a device in one precision. Speeds are None unless it is timed and was passed."""

    precision: str
    name: str
    passed: bool
    finding: str
    compile_seconds: float | None
    members_per_second: float | None
    cpu_members_per_second: float | None


@dataclass(frozen=True)
class Device:
    """An adapter that can run the kernels. Choose it by `device=index`, or by part of its name."""

    index: int
    name: str
    api: str
    is_hardware: bool
    has_f64: bool
    driver: str = ""

    def check(self) -> list[Check]:
        """Tests its arithmetic and known problems, and times it beside the CPU, in under a minute."""
        return [Check(**fields) for fields in json.loads(_native.check_device(self.index))]


@dataclass(frozen=True)
class Stability:
    """A method's linear stability. `alpha` is in degrees, and None if no sector is stable."""

    method: str
    order: int
    alpha: float | None
    a_stable: bool
    l_stable: bool
    zero_stable: bool
    rho_infinity: float
    error_constant: float
    transient_growth: float


@dataclass(frozen=True, eq=False)
class Scan:
    """The spectral radius `rho[i, j]` of M(z) at `z = re[j] + 1j * im[i]`."""

    re: Floats
    im: Floats
    rho: Floats
    moduli: Floats | None
    """If asked for: every eigenvalue's modulus along a last axis, largest first."""


@dataclass(frozen=True)
class Optimum:
    """The best method that `optimize` found. `tableau` is the text of its tableau file."""

    tableau: str
    parameters: dict[str, float]
    stability: Stability


def _stability(fields: dict[str, object]) -> Stability:
    # JSON has no infinity.
    unbounded = {key: math.inf for key in ("rho_infinity", "transient_growth") if fields[key] is None}
    return Stability(**(fields | unbounded))  # type: ignore[arg-type]


def devices() -> list[Device]:
    """The GPU adapters, best first."""
    return [Device(**fields) for fields in json.loads(_native.devices())]


def methods() -> list[str]:
    """The names in the catalogue."""
    return _native.method_names()


def tableau(method: Method) -> str | None:
    """The text of a method's tableau file. A Rosenbrock method has none."""
    return _native.tableau(os.fspath(method))


def stability(method: Method) -> Stability:
    """Analyses a fixed-order method."""
    return _stability(json.loads(_native.stability(os.fspath(method))))


def scan(
    method: Method,
    re: tuple[float, float] | None = None,
    im: tuple[float, float] | None = None,
    grid: tuple[int, int] = (601, 601),
    *,
    moduli: bool = False,
    backend: str = "auto",
    precision: str = "auto",
    device: str | int | None = None,
) -> Scan:
    """Scans `grid` points along `re` and `im`. By default those surround the stable region's edge."""
    machine = (backend, precision, None if device is None else str(device))
    tiles, messages = _native.scan(os.fspath(method), (re, im), grid, moduli, machine)
    for message in messages:
        warnings.warn(message, SolverWarning, stacklevel=2)

    def joined(column: str) -> Floats:
        return np.concatenate([tile[column] for tile in tiles])

    shape = grid[::-1]
    each = [joined(column).reshape(shape) for column in tiles[0] if column.startswith("modulus_")]
    return Scan(
        tiles[0]["re"], joined("im"), joined("rho").reshape(shape), np.stack(each, -1) if each else None
    )


def optimize(
    method: str,
    *,
    seed: int = 0,
    max_rho_infinity: float | None = None,
    max_growth: float | None = None,
    generations: int | None = None,
) -> Optimum:
    """Searches a method's free parameters for a wider stable sector, as `stiffsweep optimize` does."""
    found = json.loads(_native.optimize(method, seed, max_rho_infinity, max_growth, generations))
    return Optimum(found["tableau"], dict(found["parameters"]), _stability(found["stability"]))
