import os
import pickle
import signal
import threading
import time

import numpy as np
import pytest
import stiffsweep
from conftest import ROOT
from scipy.integrate import solve_ivp

ENDLESS = {
    "states": {"x": 1, "v": 0},
    "equations": {"x": "v", "v": "-x"},
    "time": {"end": 1e7},
    "solver": {"max_steps": 1e8, "audit": False},
}


@pytest.mark.parametrize("backend", ["cpu", "gpu"])
def test_arrays_give_a_value_per_member(decay, backend):
    k, start = np.linspace(0.5, 3, 12)[::2], [1, 2, 3, 4, 5, 6]
    result = decay.run(vary={"k": k, "y": start}, rtol=1e-8, backend=backend)
    assert result.y.shape == (6, 2, 2) and result.states == ("y", "z")
    np.testing.assert_allclose(result["y"], np.c_[start] * np.exp(-np.outer(k, result.t)), rtol=1e-6)
    np.testing.assert_allclose(result["area"], start * (1 - np.exp(-2 * k)) / k, rtol=1e-6)
    assert (result["z"][:, 0] == k).all() and (result.varied["y(0)"] == start).all()
    assert list(result.status) == ["ok"] * 6 and result.report["backend"] == backend
    assert result.steps.sum() == result.report["steps"]


def test_robertson_agrees_with_scipy(robertson):
    result = robertson.run(samples=3, rtol=1e-8, atol={"a": 1e-10, "b": 1e-14, "c": 1e-10})
    for y, k1, k3 in zip(result.y, result["k1"], result["k3"], strict=True):

        def rhs(t, y, k1=k1, k3=k3):
            exchange = k3 * y[1] * y[2] - k1 * y[0]
            return [exchange, -exchange - 3e7 * y[1] ** 2, 3e7 * y[1] ** 2]

        exact = solve_ivp(rhs, (0, 1e5), [1, 0, 0], "LSODA", result.t, rtol=1e-12, atol=1e-18).y.T
        np.testing.assert_allclose(y, exact, rtol=1e-6, atol=1e-9)


def test_a_run_leaves_the_study_unchanged(decay):
    before = decay.to_dict()
    assert decay.run({"k": "linspace(1, 2, 5)"}, set={"y": np.float32(2)}, save=np.array([0.5])).y.shape == (
        5,
        1,
        2,
    )
    assert decay.to_dict() == before == pickle.loads(pickle.dumps(decay)).to_dict()


def test_failed_members_are_a_warning_and_nan():
    study = stiffsweep.Study(states={"y": 1}, equations={"y": "y^2"}, time={"end": 1})
    with pytest.warns(stiffsweep.SolverWarning, match="member 1 failed") as caught:
        result = study.run({"y": [-1, 2]})
    assert caught[0].filename == __file__
    assert list(result.status) == ["ok", "step_too_small"] and list(result.ok) == [True, False]
    np.testing.assert_allclose(result.y.ravel(), [-0.5, np.nan], rtol=1e-5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"vary": {"kk": [1]}}, "did you mean `k`"),
        ({"vary": {"k": [1, np.nan]}}, "member 1"),
        ({"vary": {"k": [1, 2], "y": [1]}}, "lengths"),
        ({"vary": {"k": []}}, "lengths"),
        ({"vary": {"k": np.ones((2, 2))}}, "shape"),
        ({"vary": {"k": [1]}, "set": {"k": 1}}, "both"),
        ({"rtoll": 1e-3}, "did you mean `rtol`"),
        ({"method": "nonesuch"}, "unknown method"),
    ],
)
def test_wrong_arguments_are_value_errors(decay, arguments, message):
    with pytest.raises(ValueError, match=message):
        decay.run(**arguments)


def test_other_failures_are_ordinary_exceptions(decay):
    with pytest.raises(FileNotFoundError):
        stiffsweep.Study.load("missing.toml")
    with pytest.raises(stiffsweep.DeviceError):
        decay.run(device="nonesuch")
    with pytest.raises(stiffsweep.StudyError, match="study.equations.y"):
        stiffsweep.Study(states={"y": 1}, equations={"y": "-x"}, time={"end": 1}).run()


def test_a_kernel_needs_no_run(decay):
    assert b"[numthreads(" in decay.kernel("hlsl", method="mebdf") and b"f64" in decay.kernel()
    with pytest.raises(stiffsweep.StudyError, match="unknown language"):
        decay.kernel("cuda")


def test_conversions(decay):
    result = decay.run({"k": [1, 2, 3]})
    frame, dataset = result.to_pandas(), result.to_xarray()
    assert list(frame) == ["member", "k", "t", "y", "z", "area", "status"] and len(frame) == 6
    assert frame.y[3] == dataset.y.sel(member=1, t=2) == result.y[1, 1, 0]
    assert list(decay.run({"k": [1, 2, 3]}, save=2).to_pandas().t) == [2, 2, 2]


def test_a_summary_is_numpys(decay, tmp_path):
    arguments = {"vary": {"k": "uniform(1, 2)"}, "samples": 1000}
    y, summary = decay.run(**arguments)["y"], decay.summarize(quantiles=[0.1], **arguments)
    assert list(summary["name"]) == ["y", "y", "z", "z", "area"]
    for column, expected in [
        ("mean", y.mean(0)),
        ("std", y.std(0, ddof=1)),
        ("q10", np.quantile(y, 0.1, axis=0)),
    ]:
        np.testing.assert_allclose(summary.to_pandas()[column][:2], expected, rtol=1e-13)
    assert summary.to_xarray().sizes == {"row": 5}
    summary.plot(tmp_path / "area.png", show="area")
    assert (tmp_path / "area.png").read_bytes().startswith(b"\x89PNG")


def test_progress_is_reported(robertson, capsys):
    calls = []
    robertson.run(samples=100, progress=lambda done, total: calls.append((done, total)))
    robertson.run(samples=100, progress=True)
    assert calls[-1] == (100, 100) and "100 of 100 members" in capsys.readouterr().err


@pytest.fixture
def ctrl_c():
    """A shell starts a background job with SIGINT ignored, and Python then installs no handler."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


def test_other_threads_run_and_ctrl_c_works(ctrl_c):
    def interrupt():
        time.sleep(0.3)
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        stiffsweep.Study(**ENDLESS).run({"x": np.ones(100_000)})


@pytest.mark.parametrize("values", [np.ma.array([1.0, 2.0], mask=[0, 1]), np.array([1, 2j])])
def test_masked_and_complex_values_are_refused(decay, values):
    with pytest.raises(stiffsweep.StudyError, match="complex or masked"):
        decay.run(vary={"k": values})


def test_verification_gives_each_members_error(decay):
    assert np.isnan(decay.run({"k": [1.0, 2.0]}).error).all()
    result = decay.run({"k": [1.0, 2.0]}, verify="all", rtol=1e-3)
    assert result.report["verified"] == 2 and (result.error < 30).all()
    np.testing.assert_allclose(result["y"][:, -1], np.exp(-np.array([1, 2]) * result.t[-1]), rtol=1e-4)


def test_indexed_names_outputs_and_an_end_that_varies(tmp_path):
    study = stiffsweep.Study(
        parameters={"T": 1},
        functions={"rate(i)": "-i"},
        states={"c[i in 1..3]": 1},
        equations={"c[i in 1..3]": "rate(i)*c[i]"},
        outputs={"total": "sum(i in 1..3, c[i])"},
        time={"end": "T"},
    )
    ends = np.array([1.0, 2.0])
    result, exact = study.run({"T": ends}), np.exp(-np.outer(ends, [1, 2, 3]))
    np.testing.assert_allclose(result["c"][:, 0], exact, rtol=1e-5)
    np.testing.assert_allclose(result.to_pandas()[["t", "total"]], np.c_[ends, exact.sum(axis=1)], rtol=1e-5)
    assert study.run(columns=["total", "c[2]"]).states == ("c[2]", "total")
    study.summarize(save=[0, 0.5, 1], end=2).plot(tmp_path / "log.svg", "total", scale="log")
    with pytest.raises(stiffsweep.StudyError, match="unknown spacing"):
        study.summarize().plot(tmp_path / "other.svg", scale="logit")


def test_an_sbml_model_is_a_study():
    study = pickle.loads(pickle.dumps(stiffsweep.Study.load(ROOT / "examples" / "enzyme.xml")))
    result = study.run({"k*": "fold(2)"}, samples=16, end=30, save=[10, 30])
    assert list(result.varied) == ["k_on", "k_off", "k_cat"]
    np.testing.assert_allclose(result["S"] + result["ES"] + result["P"], [[10, 15]] * 16)
