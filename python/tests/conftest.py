import subprocess
from pathlib import Path

import pytest
import stiffsweep

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture
def decay():
    return stiffsweep.Study(
        parameters={"k": 1},
        states={"y": 1, "z": "k"},
        equations={"y": "-k*y", "z": 0},
        time={"end": 2, "save": [1, 2]},
        measures={"area": "integral(y)"},
    )


@pytest.fixture
def robertson():
    return stiffsweep.Study.load(ROOT / "examples" / "robertson.toml")


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Runs the command line in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: (
        subprocess.run(["stiffsweep", *arguments], capture_output=True, text=True).returncode
    )
