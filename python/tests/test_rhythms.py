"""The examples of steady states and rhythms, against closed forms and SciPy."""

import math

import numpy as np
import pytest
import stiffsweep
from conftest import ROOT
from scipy.integrate import solve_ivp

TIGHT = {"method": "DOP853", "rtol": 1e-10, "atol": 1e-12}


def example(name):
    path = ROOT / "examples" / f"{name}.toml"
    assert len(path.read_text().splitlines()) < 25
    return stiffsweep.Study.load(path)


def rise(level, direction=1):
    def event(t, y):
        return y[0] - level

    event.direction = direction
    return event


@pytest.mark.parametrize("backend", ["cpu", "gpu"])
def test_the_dose_response_curve(backend):
    result = example("dose_response").run(backend=backend)
    bound = result["dose"] / (result["dose"] + 2)
    assert result.t.tolist() == [math.inf] and result.ok.all()
    np.testing.assert_allclose(result.y[:, 0], np.c_[bound, 4 * bound / (1 + 4 * bound)], rtol=1e-9)


def test_an_infinite_end_may_be_a_float(decay):
    with pytest.warns(stiffsweep.SolverWarning, match="member 2 failed with status unsettled"):
        result = decay.run(vary={"k": [1, 0.5, -1]}, end=math.inf, save=[1, math.inf])
    assert list(result.status) == ["ok", "ok", "unsettled"]
    np.testing.assert_allclose(result["area"], [1, 2, np.nan], rtol=1e-6)
    assert result.to_pandas().t.max() == math.inf


def test_the_map_of_periods():
    result = example("periods").run()
    a, b, period = result["a"], result["b"], result["period"]
    excess = b - 1 - a**2
    assert result.ok.all() and np.isnan(period[excess < -0.01]).all()
    assert np.isfinite(period[excess > 0.05]).all()
    # No period near the edge is a multiple of the true one.
    assert not (period * a / (2 * np.pi) > 1.1)[excess < 0.1].any()
    for i in np.flatnonzero(excess > 0.2)[::400]:

        def rhs(t, y, a=a[i], b=b[i]):
            return [a - (b + 1) * y[0] + y[0] ** 2 * y[1], b * y[0] - y[0] ** 2 * y[1]]

        times = solve_ivp(rhs, [0, 300], [1.5, 1], events=rise(a[i]), **TIGHT).t_events[0]
        assert period[i] == pytest.approx(times[-1] - times[-2], rel=1e-4)


def duration_by_scipy(tau_in, tau_out, tau_open, tau_close):
    def part(span, y, stimulus, events=None):
        def rhs(t, y):
            v, h = y
            gating = (1 - h) / tau_open if v < 0.13 else -h / tau_close
            return [h * v * v * (1 - v) / tau_in + stimulus - v / tau_out, gating]

        return solve_ivp(rhs, span, y, events=events, dense_output=True, **TIGHT)

    y = [0, 1]
    for _ in range(12):
        first, up = y, part([0, 1], y, 0.3)
        rest = part([1, 700], up.y[:, -1], 0)
        y = rest.y[:, -1]
    level = 0.1 * rest.sol(np.linspace(1, 30, 3000))[0].max() + 0.9 * first[0]
    start = part([0, 1], first, 0.3, rise(level)).t_events[0][0]
    return part([1, 700], up.y[:, -1], 0, rise(level, -1)).t_events[0][-1] - start


@pytest.mark.parametrize("backend", ["cpu", "gpu"])
def test_the_paced_cells(backend):
    result = example("cells").run(samples=3, backend=backend)
    times = [result["membrane_tau_in"], result["membrane_tau_out"]]
    # The gate's component counts in seconds.
    times += [1e3 * result["gate_tau_open"], 1e3 * result["gate_tau_close"]]
    np.testing.assert_allclose(result["apd90"], list(map(duration_by_scipy, *times)), atol=0.01)
