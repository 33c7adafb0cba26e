"""The cost of a Rodas5P attempt on the CPU back end, beside a bare step that Clang compiles for the model."""

import ast
import ctypes
import re
import subprocess
from collections.abc import Callable
from typing import Any

import numpy as np
import stiffsweep
from problems import OUTPUT, ROOT, Floats, Problem, statements
from timing import print_table, seconds

PROBLEMS = ["rober", "hires", "pollu"]
MEMBERS = 16_000
RTOL = 1e-6
REPEATS = 7


def coefficients(name: str) -> Any:
    source = (ROOT / "src" / "method" / "rodas.rs").read_text()
    (text,) = re.findall(rf"const {name}: [^=]+=([^;]+);", source)
    return ast.literal_eval(text.replace("&", "").strip())


def factor(n: int, entries: set[tuple[int, int]]) -> tuple[list[str], list[int]]:
    """LU in Markowitz's order, in place in the variables `m_i_j`. `entries` gains the fill."""
    lines, order, remaining = [], [], list(range(n))

    def neighbours(k: int) -> tuple[list[int], list[int]]:
        others = [i for i in remaining if i != k]
        return [i for i in others if (i, k) in entries], [j for j in others if (k, j) in entries]

    while remaining:
        k = min(remaining, key=lambda k: len(neighbours(k)[0]) * len(neighbours(k)[1]))
        rows, columns = neighbours(k)
        lines.append(f"m_{k}_{k} = 1 / m_{k}_{k};")
        for i in rows:
            lines.append(f"m_{i}_{k} *= m_{k}_{k};")
            for j in columns:
                target = f"m_{i}_{j} -= " if (i, j) in entries else f"real m_{i}_{j} = -"
                lines.append(f"{target}m_{i}_{k} * m_{k}_{j};")
                entries.add((i, j))
        remaining.remove(k)
        order.append(k)
    return lines, order


def solve(order: list[int], entries: set[tuple[int, int]], x: str) -> list[str]:
    def row(i: int, others: list[int]) -> str:
        return f"{x}[{i}]" + "".join(f" - m_{i}_{j} * {x}[{j}]" for j in others if (i, j) in entries)

    forward = [f"{x}[{i}] = {row(i, order[:k])};" for k, i in enumerate(order)]
    backward = [f"{x}[{i}] = ({row(i, order[:k:-1])}) * m_{i}_{i};" for k, i in enumerate(order)]
    return forward + backward[::-1]


def step(problem: Problem) -> str:
    """C for one attempt, which returns its squared error."""
    n, entries = len(problem.rhs), set(problem.jacobian) | {(i, i) for i in range(len(problem.rhs))}
    a, c = coefficients("A"), coefficients("C")
    lines = [f"real per_h = 1 / h, y[N], k[{len(c)}][N];", "for (int i = 0; i < N; i++) y[i] = start[i];"]
    diagonal = f"per_h * {1 / coefficients('GAMMA')}"
    lines += [f"real m_{i}_{j};" for i, j in sorted(entries)]
    negated = {f"m_{i}_{j}": -entry for (i, j), entry in problem.jacobian.items()}
    lines += ["{", *statements(negated, "real ", ";"), "}"]
    lines += [f"m_{i}_{i} {'+=' if (i, i) in problem.jacobian else '='} {diagonal};" for i in range(n)]
    factoring, order = factor(n, entries)
    lines += factoring
    for s, weights in enumerate(c):
        for i in range(n):
            terms = "".join(f" + {w} * k[{j}][{i}]" for j, w in enumerate(a[s])) if s < len(a) else None
            lines.append(f"y[{i}] += k[{s - 1}][{i}];" if terms is None else f"y[{i}] = start[{i}]{terms};")
        lines += ["{", *statements({f"k[{s}][{i}]": f for i, f in enumerate(problem.rhs)}, "real ", ";"), "}"]
        for i in range(n if weights else 0):
            terms = " + ".join(f"{w} * k[{j}][{i}]" for j, w in enumerate(weights))
            lines.append(f"k[{s}][{i}] += per_h * ({terms});")
        lines += solve(order, entries, f"k[{s}]")
    lines.append("real error = 0, scaled;")
    for i in range(n):
        lines.append(f"next[{i}] = y[{i}] + k[{len(c) - 1}][{i}];")
        lines.append(
            f"scaled = k[{len(c) - 1}][{i}] / (atol + rtol * LARGER(SIZE(start[{i}]), SIZE(next[{i}])));"
        )
        lines.append("error += scaled * scaled;")
    head = "static inline real attempt(const real *start, real p, real h, real rtol, real atol, real *next) {"
    return "\n".join([f"#define N {n}", head, *lines, "return error;", "}"])


def compiled(problem: Problem) -> Callable[[Floats], tuple[int, Floats]]:
    """From the swept values to the number of attempts and the last states."""
    folder = OUTPUT / f"bare-{problem.name}"
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "step.h").write_text(step(problem))
    flags = ["-O3", "-march=native", "-ffp-contract=fast", "-Wno-psabi", "-shared", "-fPIC", f"-I{folder}"]
    subprocess.run(["clang", ROOT / "benches" / "bare.c", "-o", folder / "bare.so", *flags], check=True)
    sweep, array = ctypes.CDLL(str(folder / "bare.so")).sweep, np.ctypeslib.ndpointer(np.float64, flags="C")
    sweep.argtypes, sweep.restype = (
        [array, ctypes.c_size_t, array, *[ctypes.c_double] * 3, array],
        ctypes.c_uint64,
    )

    def run(values: Floats) -> tuple[int, Floats]:
        ends = np.empty((len(values), len(problem.rhs)))
        end, atol = problem.times[-1], problem.atol(RTOL)
        return sweep(values, len(values), problem.initial, end, RTOL, atol, ends), ends

    return run


def race(problem: Problem) -> list[object]:
    bare, study, values = compiled(problem), stiffsweep.Study.load(problem.path), problem.members(MEMBERS)
    options: dict[str, Any] = {"method": "rodas5p", "backend": "cpu", "audit": False, "progress": False}
    options |= {"rtol": RTOL, "atol": problem.atol(RTOL)}

    def own() -> stiffsweep.Result:
        return study.run({problem.parameter: values}, **options)

    result, (attempts, ends) = own(), bare(values)
    # A bare step that solved something else would be no limit.
    np.testing.assert_allclose(ends, result.y[:, -1], rtol=1e3 * RTOL, atol=1e3 * problem.atol(RTOL))
    times = np.min([[seconds(lambda: bare(values)), seconds(own)] for _ in range(REPEATS)], axis=0)
    costs = 1e9 * times / [attempts, (result.steps + result.rejected).sum()]
    return [problem.name, *costs, costs[1] / costs[0]]


if __name__ == "__main__":
    print("CPU-ns per attempt of one member. Ours is the whole call's time, with the audit off.")
    print_table(["problem", "bare", "ours", "ratio"], [race(Problem(name)) for name in PROBLEMS])
