import numpy as np
import pytest
import stiffsweep


def test_the_catalogue_and_a_tableau_file(decay, tmp_path):
    assert {"mebdf", "radau3", "rodas5p"} < set(stiffsweep.methods())
    path = tmp_path / "mine.toml"
    path.write_text(stiffsweep.tableau("bdf3"))
    assert stiffsweep.stability(path).alpha == pytest.approx(86.03, abs=0.01)
    assert (decay.run(method=path).y == decay.run(method="bdf3").y).all()
    assert stiffsweep.stability("pmebdf7").alpha is None


@pytest.mark.parametrize("backend", ["cpu", "gpu"])
def test_a_scan(backend):
    scan = stiffsweep.scan("bdf2", re=(-3, 0), im=(0.5, 2), grid=(7, 4), moduli=True, backend=backend)
    z = scan.re + 1j * scan.im[:, None]
    exact = np.abs((2 + np.multiply.outer(np.sqrt(1 + 2 * z), [1, -1])) / (3 - 2 * z)[..., None])
    np.testing.assert_allclose(scan.moduli, exact, rtol=1e-12)
    assert (scan.rho == scan.moduli[..., 0]).all()


def test_a_search_and_the_devices():
    found = stiffsweep.optimize("pmebdf4", generations=5, max_rho_infinity=0.7)
    assert found.stability.rho_infinity <= 0.7 and found.stability.alpha > 88.36
    assert list(found.parameters) == ["b2", "b3", "b4"]
    assert stiffsweep.devices()[0].index == 0


def test_a_device_checks_itself():
    checks = stiffsweep.devices()[0].check()
    assert {check.precision for check in checks} == {"f32", "f64"} and all(check.passed for check in checks)
    with pytest.raises(stiffsweep.DeviceError, match="no device 99"):
        stiffsweep.Device(99, "", "", True, True).check()
