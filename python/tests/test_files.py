"""Other programs open what the command line writes."""

import json

import numpy as np
import pandas
import polars
import pyarrow.parquet
import pytest
import stiffsweep

STUDY = """
states = { y = 1 }
equations = { y = "y^2" }
time = { end = 1, save = [0.25, 1] }
sweep = { table = "members.csv" }
"""


def test_numpy_pandas_and_polars_read_the_same_numbers(command, tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    pandas.DataFrame({"label": ["α, first", "b"], "y": [0.1, 2.0]}).to_csv("members.csv")
    for extension in ["csv", "npz", "parquet"]:
        assert command("run", "study.toml", "--out", f"result.{extension}") == 3
    with pytest.warns(stiffsweep.SolverWarning):
        expected = stiffsweep.Study.load("study.toml").run().to_pandas()

    arrays = np.load("result.npz")
    np.testing.assert_array_equal(arrays["y"].ravel(), expected.y)
    assert list(arrays["status"]) == ["ok", "step_too_small"] and list(arrays["label"]) == ["α, first", "b"]
    assert json.loads(str(arrays["study"]))["equations"] == {"y": "y^2"}
    assert (arrays["seed"], arrays["format_version"]) == (0, 1)

    frames = [
        pandas.read_csv("result.csv", float_precision="round_trip"),
        pandas.read_parquet("result.parquet"),
    ]
    for frame in [*frames, polars.read_parquet("result.parquet").to_pandas()]:
        pandas.testing.assert_frame_equal(frame, expected, check_exact=True, check_dtype=False)
    assert pyarrow.parquet.read_metadata("result.parquet").metadata[b"format_version"] == b"1"
