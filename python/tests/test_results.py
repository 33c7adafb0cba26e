"""What a result can do by itself."""

import pickle

import numpy as np
import pandas as pd
import pytest
import stiffsweep

PNG = b"\x89PNG"
RECORDS = pd.DataFrame(
    {
        "ID": [7, 7, 7, 9, 9],
        "TIME": [0, 1, 2, 0, 3],
        "AMT": [10, None, None, 20, None],
        "DV": [None, 4, 1, None, 2],
        "SEX": list("FFFMM"),
    }
)


@pytest.fixture
def population():
    return stiffsweep.Study(
        parameters={"k": 1},
        states={"y": 0},
        equations={"y": "-k*y"},
        time={"save": [1, 3]},
        vary={"k": "uniform(0.5, 1)"},
        sweep={"records": RECORDS, "carry": ["SEX"], "samples": 50},
    )


def test_observations_and_carried_columns(population):
    result = population.run()
    seen = result.observations.to_pandas()
    assert list(seen) == ["member", "ID", "SEX", "k", "t", "DV", "y", "status"] and len(seen) == 150
    np.testing.assert_allclose(
        seen["y"], np.where(seen["ID"] == 7, 10, 20) * np.exp(-seen["k"] * seen["t"]), rtol=1e-5
    )
    assert result["SEX"].tolist() == ["F"] * 50 + ["M"] * 50 == result.to_pandas()["SEX"][::2].tolist()
    assert stiffsweep.Study(states={"y": 0}, equations={"y": 1}, time={"end": 1}).run().observations is None


def test_a_result_summarises_itself_as_numpy_would(population):
    result = population.run()
    for summary in [
        result.summarize(by="SEX", quantiles=[0.5]),
        population.summarize(by="SEX", quantiles=[0.5]),
    ]:
        assert summary["SEX"].tolist() == ["F", "F", "M", "M"] and "SEX" in summary.to_xarray().coords
        np.testing.assert_allclose(summary["mean"], result["y"].reshape(2, 50, 2).mean(axis=1).ravel())
        np.testing.assert_allclose(summary["q50"], np.median(result["y"].reshape(2, 50, 2), axis=1).ravel())
    with pytest.raises(stiffsweep.StudyError, match="did you mean `SEX`"):
        result.summarize(by="SEXX")


def test_plots_go_to_a_file_or_to_a_notebook(decay, tmp_path):
    vary = {"k": "uniform(1, 2)"}
    for found in [
        decay.run(vary, samples=64),
        decay.summarize(vary, samples=64),
        decay.sensitivity(vary, samples=64),
    ]:
        assert found.plot(tmp_path / "a.png", "y") is None
        assert found.plot(show="y")._repr_png_() == (tmp_path / "a.png").read_bytes()
        assert found.plot().png.startswith(PNG) and found.plot() != found.plot(show="y")


def test_a_result_saves_what_the_command_writes(command, tmp_path):
    RECORDS.drop(columns="SEX").to_csv("records.csv", index=False)
    (tmp_path / "study.toml").write_text(
        "parameters.k = 1\nstates.y = 0\nequations.y = '-k*y'\nvary.k = [1, 2]\n"
        "measures.top = 'peak(y)'\nsweep.records = 'records.csv'"
    )
    names = ["out", "measures", "members", "observations"]
    assert command("run", "study.toml", *(f"--{name}={name}.csv" for name in names)) == 0
    result = stiffsweep.Study.load("study.toml").run()
    with pytest.raises(stiffsweep.StudyError, match="records.csv"):
        result.save("records.csv")
    (tmp_path / "records.csv").write_text("changed since")
    result.save("own-out.csv", **{name: f"own-{name}.csv" for name in names[1:]})
    for name in names:
        assert (tmp_path / f"own-{name}.csv").read_text() == (tmp_path / f"{name}.csv").read_text()
    result.save("own.npz")
    assert np.load("own.npz")["y"].tobytes() == result["y"].tobytes()


def test_all_that_runs_return_pickles_and_can_still_be_drawn(population, decay, tmp_path):
    RECORDS.to_csv(tmp_path / "records.csv", index=False)
    from_a_file = {"records": tmp_path / "records.csv"}
    found = [
        population.run(**from_a_file),
        population.summarize(by="SEX", **from_a_file),
        decay.run({"k": [1, 2]}).summarize(),
        decay.sensitivity({"k": "uniform(1, 2)"}, samples=64),
    ]
    (tmp_path / "records.csv").unlink()
    for original in found:
        copy = pickle.loads(pickle.dumps(original))
        pd.testing.assert_frame_equal(copy.to_pandas(), original.to_pandas())
        assert copy.report == original.report and copy.plot() == original.plot()


def test_a_grid_has_its_axes(decay):
    result = decay.run({"k": "values(1, 2, 4)", "y": "values(3, 5)"})
    flat, grid = result.to_xarray(), result.to_xarray(grid=True)
    assert flat["y"].dims == ("member", "t") and grid["y"].dims == ("k", "y(0)", "t")
    np.testing.assert_allclose(flat["y"].sel(k=2, t=1), np.array([3, 5]) * np.exp(-2), rtol=1e-5)
    np.testing.assert_allclose(
        grid["y"], (grid["y(0)"] * np.exp(-grid["k"] * grid["t"])).transpose("k", ...), rtol=1e-4
    )
    assert grid["member"].sel(k=2).values.tolist() == [2, 3]

    mixed = decay.run({"z": [1, 2], "k": "values(1, 2, 4)", "y": "uniform(1, 2)"}, samples=5).to_xarray(
        grid=True
    )
    assert dict(mixed["y"].sizes) == {"row": 2, "k": 3, "draw": 5, "t": 2}
    np.testing.assert_allclose(mixed["y"], mixed["y(0)"] * np.exp(-mixed["k"] * mixed["t"]), rtol=1e-4)
    assert decay.run().to_xarray(grid=True)["y"].dims == ("t",)
