import multiprocessing
import subprocess
import sys

import numpy as np
import pytest
import stiffsweep

pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")


def work(study):
    summary = study.summarize({"k": "uniform(1, 2)"}, samples=20_000, method="mebdf")
    return (
        study.run({"k": np.linspace(1, 2, 500)})["y"][-1, -1],
        summary["count"][0],
        stiffsweep.scan("bdf2").rho.size,
    )


def on_the_gpu(study):
    try:
        return study.run(backend="gpu")
    except stiffsweep.DeviceError as error:
        return str(error)


def test_forked_workers_use_the_cpu_and_refuse_the_gpu(decay):
    in_parent = work(decay)
    decay.run(backend="gpu")
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert pool.map_async(work, [decay] * 2).get(120) == [in_parent] * 2
        assert "forked" in pool.apply_async(on_the_gpu, [decay]).get(120)
    assert in_parent[0] == pytest.approx(np.exp(-4), rel=1e-5)


AFTER_A_REFUSAL = """
import contextlib, multiprocessing, stiffsweep

def work():
    return stiffsweep.scan("bdf2", grid=(9, 9)).rho.size

with contextlib.suppress(stiffsweep.DeviceError, stiffsweep.StudyError):
    stiffsweep.scan("bdf2", device="nope")
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.apply_async(work).get(120))
"""


def test_a_worker_may_be_forked_after_a_refused_scan():
    assert subprocess.run([sys.executable, "-c", AFTER_A_REFUSAL], capture_output=True).stdout == b"81\n"
