"""The host's cost of a summary and of an NPZ file, which a fast GPU would otherwise wait for.

With the paths of other builds of the command, it times those too, in turns.
"""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from timing import print_table

ROOT = Path(__file__).resolve().parent.parent
MEMBERS = 500_000
OUTPUTS = 3 * 46
REPEATS = 5
# One step solves it exactly.
STUDY = f"""
parameters = {{ k = 1 }}
states = {{ a = 1, b = 0, c = 0 }}
equations = {{ a = "k", b = "2*k", c = "-k" }}
time = {{ end = 1, save = "linspace(0, 1, 46)" }}
vary = {{ k = "uniform(1, 2)" }}
sweep = {{ samples = {MEMBERS} }}
solver = {{ backend = "cpu", audit = false, first_step = 1, max_step = 1 }}
"""


def cpu_seconds(command: list[str], folder: str) -> float:
    def so_far() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    before = so_far()
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return so_far() - before


def main(*others: str) -> None:
    builds = [
        str(ROOT / "target" / "release" / "stiffsweep"),
        *(str(Path(path).resolve()) for path in others),
    ]
    # Merging one stored part feeds the writers with no solver beside them. The first only reads it.
    outputs = [["--members", "members.npz"], ["--summary", "summary.csv"], ["--out", "out.npz"]]
    times: dict[tuple[str, str], list[float]] = {}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "study.toml").write_text(STUDY)
        for i, build in enumerate(builds):
            cpu_seconds([build, "run", "study.toml", "--shard", "1/1", "--out", f"{i}.shard"], folder)
        for _ in range(REPEATS):
            for output in outputs:
                for i, build in enumerate(builds):
                    seconds = cpu_seconds([build, "merge", f"{i}.shard", *output], folder)
                    times.setdefault((build, output[0]), []).append(seconds)
    rows = []
    for build in builds:
        bare, summary, npz = (1e9 * min(times[build, output[0]]) / MEMBERS for output in outputs)
        rows.append([build, round(bare), (summary - bare) / OUTPUTS, round(npz - bare)])
    print_table(["build", "CPU-ns a member, bare", "a summary, per value", "NPZ, per member"], rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
