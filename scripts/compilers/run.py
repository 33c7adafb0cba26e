"""run.py TOOLS [COMPILER...]: the checks of `scripts/test-compilers`, which fills the folder TOOLS."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from tempfile import TemporaryFile

# A name, and work that returns a remark or raises.
Trial = tuple[str, Callable[[], str]]

TOOLS = Path(sys.argv[1])
KERNELS = TOOLS / "kernels"
LONGEST_SECONDS = 900
METHODS = ["rodas5p", "mebdf"]
STUDIES = {name: f"tests/problems/{name}.toml" for name in ["rober", "hires", "pollu"]}
STUDIES |= {name: f"examples/{name}.toml" for name in ["dosing", "reactor"]}

# For navi21 in f64, by the compiler of Mesa 22.3.
REGISTER_BOUNDS = [
    ("rober", "rodas5p", "VGPRs", 160),
    ("hires", "rodas5p", "Spilled VGPRs", 30),
    ("pollu", "rodas5p", "Spilled VGPRs", 1000),
    ("hires", "mebdf", "Spilled VGPRs", 350),
    ("pollu", "mebdf", "Spilled VGPRs", 2990),
    ("reactor", "rodas5p", "Spilled VGPRs", 100),
    ("reactor", "mebdf", "Spilled VGPRs", 100),
]

# y' = -y^2.5 from 1 has y(1) = 2.5^(-2/3). SwiftShader compiles slowly, and powers worst of all.
POWER_STUDY = """
parameters = { n = 2.5 }
states = { y = 1 }
equations = { y = "-y^n" }
time = { end = 1 }
solver = { rtol = 1e-4, backend = "gpu" }
"""
POWER_SECONDS = 60


def run(*command: str | Path, seconds: float = LONGEST_SECONDS, **variables: str) -> str:
    # Not pipes, which would stay open for as long as the servers that Wine starts.
    with TemporaryFile("w+", errors="replace") as out, TemporaryFile("w+", errors="replace") as messages:
        done = subprocess.run(
            command, env=os.environ | variables, timeout=seconds, stdout=out, stderr=messages
        )
        out.seek(0)
        messages.seek(0)
        if done.returncode != 0:
            raise RuntimeError((out.read() + messages.read())[-3000:])
        return out.read()


def kernel(study: str, method: str, precision: str, language: str) -> Path:
    path = KERNELS / f"{study}_{method}-{precision}.{language}"
    flags = ["--method", method, "--precision", precision, "--language", language]
    run("stiffsweep", "kernel", STUDIES[study], *flags, "--out", path)
    return path


def f32_kernels(language: str) -> list[Path]:
    """The covering set, and three whole studies."""
    for study in ["rober", "hires", "dosing"]:
        for method in METHODS:
            kernel(study, method, "f32", language)
    return sorted(KERNELS.glob(f"*-f32.{language}"))


def microsoft(compiler: str) -> Iterator[Trial]:
    wine = partial(run, "wine", WINEPREFIX=str(TOOLS / "wine"), WINEDEBUG="-all")
    # The first start makes the prefix, which two at once would spoil.
    wine("cmd", "/c", "exit")

    def compile_one(path: Path) -> str:
        return f"{wine(TOOLS / 'hlsl.exe', compiler, path).count('warning X')} warning(s)"

    for path in f32_kernels("hlsl"):
        yield path.stem, partial(compile_one, path)


def tint() -> Iterator[Trial]:
    for path in f32_kernels("wgsl"):
        yield path.stem, partial(run, "node", TOOLS / "tint.mjs", path)


def swiftshader() -> Iterator[Trial]:
    driver = "/usr/lib/chromium/vk_swiftshader_icd.json"

    def stiffsweep(*arguments: str | Path, seconds: float = LONGEST_SECONDS) -> str:
        return run("stiffsweep", *arguments, seconds=seconds, VK_ICD_FILENAMES=driver, WGPU_BACKEND="vulkan")

    def check() -> str:
        [device] = json.loads(stiffsweep("devices", "--check", "--json"))
        return f"{len(device['checks'])} checks on {device['name']}"

    def power(method: str) -> str:
        study, table = KERNELS / f"power_{method}.toml", KERNELS / f"power_{method}.csv"
        study.write_text(POWER_STUDY)
        flags = ["--method", method, "--report", "-"]
        report = json.loads(stiffsweep("run", study, *flags, "--out", table, seconds=POWER_SECONDS))
        y = float(table.read_text().split(",")[-2])
        if report["rescued"] or abs(y - 2.5 ** (-2 / 3)) > 1e-3:
            raise RuntimeError(f"y = {y}, with {report['rescued']} rescued")
        return ""

    yield "devices --check", check
    for method in METHODS:
        yield f"a power, {method}", partial(power, method)


def amd() -> Iterator[Trial]:
    def count(study: str, method: str, statistic: str, bound: int) -> str:
        lines = run(
            TOOLS / "registers",
            kernel(study, method, "f64", "spirv"),
            VK_ICD_FILENAMES="/usr/share/vulkan/icd.d/radeon_icd.x86_64.json",
            RADV_FORCE_FAMILY="navi21",
            RADV_DEBUG="nocache",
        )
        found = int(dict(line.split("=") for line in lines.splitlines())[statistic])
        if found > bound:
            raise RuntimeError(f"{found} {statistic}, with a bound of {bound}")
        return f"{found} {statistic}"

    for study, method, statistic, bound in REGISTER_BOUNDS:
        yield f"{study}_{method}-f64", partial(count, study, method, statistic, bound)


COMPILERS: dict[str, Callable[[], Iterator[Trial]]] = {
    "amd": amd,
    "tint": tint,
    "swiftshader": swiftshader,
    "dxc": partial(microsoft, "dxc"),
    "fxc": partial(microsoft, "fxc"),
}


def attempt(compiler: str, trial: Trial) -> bool:
    name, work = trial
    started = time.monotonic()
    try:
        passed, remark = True, work()
    except (RuntimeError, subprocess.TimeoutExpired) as error:
        passed, remark = False, f"FAILED\n{error}"
    print(f"{compiler:12}{name:40}{time.monotonic() - started:6.1f} s  {remark}", flush=True)
    return passed


def main(*wanted: str) -> int:
    if unknown := set(wanted) - set(COMPILERS):
        sys.exit(f"unknown compiler {unknown.pop()}; expected some of: {', '.join(COMPILERS)}")
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        verdicts = [
            verdict
            for compiler in wanted or COMPILERS
            for verdict in pool.map(partial(attempt, compiler), COMPILERS[compiler]())
        ]
    print(f"{sum(verdicts)} passed, {verdicts.count(False)} failed")
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[2:]))
