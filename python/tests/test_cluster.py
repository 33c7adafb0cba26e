import os
import signal

import numpy as np
import pytest
import stiffsweep
from distributed import Client, LocalCluster

OPTIONS = {"samples": 12_000, "save": [1, 1e5]}


@pytest.fixture
def client():
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(
            processes=True, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **settings
        ) as cluster,
        Client(cluster) as connected,
    ):
        yield connected


def assert_same(found, expected):
    assert found.y.tobytes() == expected.y.tobytes() and (found.status == expected.status).all()
    assert found["k1"].tobytes() == expected["k1"].tobytes() and (found["peak_b"] == expected["peak_b"]).all()
    assert (found.report["members"], found.report["steps"]) == (
        expected.report["members"],
        expected.report["steps"],
    )


def test_a_cluster_matches_the_local_run(robertson, client):
    assert_same(robertson.run(client=client, **OPTIONS), robertson.run(**OPTIONS))
    arrays = {"k1": np.geomspace(0.01, 1, 5), "k3": np.full(5, 1e4)}
    assert_same(robertson.run(arrays, client=client), robertson.run(arrays))

    spread, local = robertson.summarize(client=client, **OPTIONS), robertson.summarize(**OPTIONS)
    assert (spread["count"] == 12_000).all() and spread.report["members"] == 12_000
    for column, tolerance in [("mean", 1e-13), ("std", 1e-12), ("max", 0), ("q50", 0.01)]:
        np.testing.assert_allclose(spread[column], local[column], rtol=tolerance)


def test_groups_and_observations_come_back_from_a_cluster(decay, client):
    records = {"ID": [1, 1, 2, 2, 2], "TIME": [0, 1, 0, 1, 2], "AMT": [1, 0, 2, 0, 0], "site": list("aabbb")}
    records["CMT"] = ["y"] * 5
    options = {"vary": {"k": "uniform(1, 2)"}, "samples": 30, "records": records, "carry": ["site"]}
    spread, local = decay.run(client=client, **options), decay.run(**options)
    assert spread.observations.to_pandas().equals(local.observations.to_pandas())
    assert spread["site"].tolist() == ["a"] * 30 + ["b"] * 30
    means = decay.summarize(client=client, by="site", **options)["mean"]
    np.testing.assert_allclose(means, local.summarize(by="site")["mean"], rtol=1e-13)


def test_a_worker_killed_part_way_changes_nothing(robertson, client):
    victims = list(client.run(os.getpid).values())[:1]
    killed_at = []

    def kill(done, total):
        if victims and done >= total // 4:
            os.kill(victims.pop(), signal.SIGKILL)
            killed_at.append(done)

    assert_same(robertson.run(client=client, progress=kill, **OPTIONS), robertson.run(**OPTIONS))
    assert killed_at[0] < OPTIONS["samples"]


def test_each_worker_takes_its_own_device(decay, client):
    client.run(lambda: os.environ.update(STIFFSWEEP_DEVICE="0"))
    assert decay.run(client=client).report["device"] == stiffsweep.devices()[0].name
    client.run(lambda: os.environ.update(STIFFSWEEP_DEVICE="nonesuch"))
    with pytest.raises(stiffsweep.DeviceError, match="nonesuch"):
        decay.run(client=client)
    assert decay.run(client=client, backend="cpu").report["backend"] == "cpu"


def test_sobol_indices_on_a_cluster_are_ishigamis_and_the_local_ones(client):
    study = stiffsweep.Study(
        parameters=dict.fromkeys("abc", 0),
        outputs={"f": "100 + sin(a) + 7*sin(b)^2 + 0.1*c^4*sin(a)", "flat": 2},
        time={"end": 0},
        vary=dict.fromkeys("abc", "uniform(-pi, pi)"),
    )
    with pytest.warns(stiffsweep.SolverWarning, match="no variance.*flat"):
        spread, local = (study.sensitivity(samples=8191, client=where) for where in [client, None])
    assert spread.report["members"] == 5 * 8191
    np.testing.assert_allclose(spread["S1"], [0.3139, 0.4424, 0], atol=0.01)
    for column in ["S1", "S1_low", "ST", "ST_high"]:
        np.testing.assert_allclose(spread[column], local[column], atol=1e-12)
    with pytest.raises(stiffsweep.AccuracyError, match="need them all"):
        stiffsweep.Study(states={"y": 1}, equations={"y": "y^2"}, time={"end": 1}).sensitivity(
            {"y": "uniform(0, 2)"}, samples=64, client=client
        )
