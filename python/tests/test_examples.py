"""The example programs, and the Python in the README and the manual."""

import re
import runpy
import subprocess
import sys

import numpy as np
import pytest
from conftest import ROOT


def example(name):
    return runpy.run_path(str(ROOT / "examples" / name))


def test_sobol_indices_agree_with_salib():
    program = example("salib_sensitivity.py")
    theirs = program["indices"]()
    vary = {name: f"uniform({low}, {high})" for name, (low, high) in program["BOUNDS"].items()}
    ours = program["STUDY"].sensitivity(vary, samples=2048, save=1e3).to_pandas()
    ours = ours[ours.name == "a"].set_index("parameter").loc[list(vary)]
    for kind in ["S1", "ST"]:
        difference = np.abs(ours[kind] - theirs[kind])
        assert (difference < theirs[f"{kind}_conf"]).all() and (difference < 0.01).all()


def test_the_fit_finds_the_rate_constants():
    assert example("fit.py")["fit"]().best == pytest.approx({"k1": 0.1, "k2": 0.03, "sigma": 0.015}, rel=0.15)


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "docs/python.md",
        "docs/clusters.md",
        "docs/recipes/predictive-check.md",
        "docs/fitting.md",
        "docs/posteriors.md",
    ],
)
def test_the_documented_code_runs(page, command, tmp_path):
    assert command("init", "study.toml") == 0
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    assert blocks
    (tmp_path / "page.py").write_text("\n".join(blocks))
    subprocess.run([sys.executable, "page.py"], check=True)
