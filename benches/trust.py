"""What `--verify all` costs beside `--verify none`, in the whole process's CPU time."""

import json
import tempfile
from pathlib import Path

from problems import ROOT, SWEEPS, Problem
from timing import backends, print_table, process_seconds

COMMAND = str(ROOT / "target" / "release" / "stiffsweep")
MEMBERS = 10_000
REPEATS = 2


def run(name: str, backend: str, verify: str, folder: Path) -> tuple[float, str, int]:
    """The least time, the method, and how many members were verified."""
    (parameter, low, high), report = SWEEPS[name], folder / "report.json"
    options = {"backend": backend, "verify": verify, "samples": MEMBERS, "report": report}
    options |= {"vary": f"{parameter}=loguniform({low}, {high})", "out": folder / "out.npz"}
    seconds = min(process_seconds(COMMAND, Problem(name).path, options) for _ in range(REPEATS))
    found = json.loads(report.read_text())
    return seconds, found["method"], found["verified"]


def row(name: str, folder: Path) -> list[object]:
    ratios = [run(name, own, "all", folder)[0] / run(name, own, "none", folder)[0] for own in backends()]
    return [name, *run(name, "cpu", "auto", folder)[1:], *ratios]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        rows = [row(name, Path(folder)) for name in SWEEPS]
    print_table(["problem", "method", "verified by default", *backends()], rows)


if __name__ == "__main__":
    main()
