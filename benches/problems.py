"""The benchmark's sweeps, and their equations in the forms that the peers need."""

import tomllib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray

Floats = NDArray[np.float64]

ROOT = Path(__file__).resolve().parent.parent
OUTPUT = ROOT / "target" / "bench"

# The parameter that is swept log-uniformly, and its range.
SWEEPS = {
    "rober": ("k1", 0.004, 0.4),
    "hires": ("kp", 100.0, 800.0),
    "pollu": ("k1", 0.035, 3.5),
    "vdpol": ("mu", 300.0, 3000.0),
    "b5": ("alpha", 25.0, 200.0),
    "hodgkin_huxley": ("Iapp", 7.0, 20.0),
}


@dataclass(frozen=True)
class Problem:
    name: str

    @property
    def path(self) -> Path:
        return ROOT / "tests" / "problems" / f"{self.name}.toml"

    @property
    def parameter(self) -> str:
        return SWEEPS[self.name][0]

    @cached_property
    def tables(self) -> dict[str, Any]:
        return tomllib.loads(self.path.read_text())

    @cached_property
    def times(self) -> Floats:
        return np.array(self.tables["time"]["save"], dtype=np.float64)

    def atol(self, rtol: float) -> float:
        """In the study file's proportion to `rtol`."""
        return float(self.tables["solver"]["atol"] * rtol / self.tables["solver"]["rtol"])

    def members(self, count: int) -> Floats:
        """The swept values. A longer list begins with a shorter one."""
        _, low, high = SWEEPS[self.name]
        return np.exp(np.random.default_rng(0).uniform(np.log(low), np.log(high), count))

    @cached_property
    def _symbols(self) -> dict[str, Any]:
        names = {name: sympy.Float(value, 17) for name, value in self.tables["parameters"].items()}
        names[self.parameter] = sympy.Symbol("p")
        names |= {name: sympy.Symbol(f"y[{i}]") for i, name in enumerate(self.tables["states"])}
        for name, text in self.tables.get("expressions", {}).items():
            names[name] = sympy.sympify(text, locals=dict(names))
        return names

    @cached_property
    def initial(self) -> Floats:
        values = self.tables["states"].values()
        return np.array([float(sympy.sympify(value, locals=dict(self._symbols))) for value in values])

    @cached_property
    def rhs(self) -> list[Any]:
        """In terms of `y[i]` and the swept value `p`."""
        equations = self.tables["equations"]
        return [sympy.sympify(equations[name], locals=dict(self._symbols)) for name in self.tables["states"]]

    @cached_property
    def jacobian(self) -> dict[tuple[int, int], Any]:
        """The nonzero entries, by row and column."""
        states = [self._symbols[name] for name in self.tables["states"]]
        entries = {(i, j): f.diff(y) for i, f in enumerate(self.rhs) for j, y in enumerate(states)}
        return {place: entry for place, entry in entries.items() if entry != 0}


def code(expression: Any) -> str:
    """Text that Python, C and Rust all accept, given a function `exp`. Powers become products."""
    if expression.is_Number:
        return f"({float(expression)!r})"
    if expression.is_Symbol:
        return str(expression)
    if expression.is_Pow:
        product = "*".join([code(expression.base)] * abs(int(expression.exp)))
        return f"({product})" if expression.exp > 0 else f"(1.0/({product}))"
    parts = [code(argument) for argument in expression.args]
    if expression.is_Add or expression.is_Mul:
        return f"({('+' if expression.is_Add else '*').join(parts)})"
    return f"{expression.func}({parts[0]})"


def statements(targets: dict[str, Any], declaration: str = "", end: str = "") -> list[str]:
    """Assignments to `targets`, with shared subexpressions computed once."""
    shared, values = sympy.cse(list(targets.values()))
    lines = [f"{declaration}{name} = {code(value)}{end}" for name, value in shared]
    return lines + [f"{target} = {code(value)}{end}" for target, value in zip(targets, values, strict=True)]
