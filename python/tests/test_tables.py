"""Tables from pandas, and from the files that it and others write."""

import gzip

import numpy as np
import openpyxl
import pandas as pd
import polars
import pytest
import stiffsweep

MODEL = {
    "parameters": {"k": 1, "dose": 0},
    "states": {"y": "dose"},
    "equations": {"y": "-k*y"},
    "time": {"end": 1},
}
FRAME = pd.DataFrame({"label": [1001, 1002], "dose": [5.0, 0.1 + 0.2], "k": [1, 2]})
EXACT = FRAME["dose"] * np.exp(-FRAME["k"])


def write_cells(frame, path):
    """pandas would write a duration as a plain number of days."""
    book = openpyxl.Workbook()
    for row in [list(frame), *frame.astype(object).values.tolist()]:
        book.active.append(row)
    book.save(path)


WRITERS = {
    "cells.xlsx": write_cells,
    "a.xlsx": lambda frame, path: frame.to_excel(path, startrow=2, startcol=1, index=False),
    "indexed.xlsx": lambda frame, path: frame.to_excel(path),
    "a.parquet": lambda frame, path: frame.to_parquet(path),
    "gzip.parquet": lambda frame, path: frame.to_parquet(path, compression="gzip"),
    "lz4.parquet": lambda frame, path: frame.to_parquet(path, compression="lz4"),
    "polars.parquet": lambda frame, path: polars.DataFrame(frame.to_dict("list")).write_parquet(path),
    "a.npz": lambda frame, path: np.savez(path, **frame),
    "compressed.npz": lambda frame, path: np.savez_compressed(path, **frame),
    "a.csv.gz": lambda frame, path: frame.to_csv(path),
}


def check(result):
    np.testing.assert_allclose(result["y"][:, 0], EXACT, rtol=1e-5)
    np.testing.assert_allclose(result["dose"], FRAME["dose"], rtol=1e-15)
    assert result.labels.tolist() == ["1001", "1002"]


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_is_read_and_a_damaged_file_is_named(tmp_path, name):
    path, study = tmp_path / name, stiffsweep.Study(**MODEL)
    WRITERS[name](FRAME, path)
    check(study.run(table=path))
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises((stiffsweep.StudyError, OSError), match=name):
        study.run(table=path)


@pytest.mark.parametrize("name", ["cells.xlsx", "a.parquet", "a.npz", "a.csv.gz", None])
def test_a_duration_or_a_gap_is_no_number(tmp_path, name):
    for column, message in [
        (pd.to_timedelta([1, 2], unit="h"), "date|duration|days"),
        ([1, np.nan], "empty"),
    ]:
        table = FRAME.assign(k=column)
        if name:
            WRITERS[name](table, tmp_path / name)
        with pytest.raises(stiffsweep.StudyError, match=message):
            stiffsweep.Study(**MODEL).run(table=tmp_path / name if name else table)


def test_durations_are_refused_as_arguments():
    hours = np.array([1, 2], dtype="timedelta64[h]")
    study = stiffsweep.Study(**MODEL)
    for arguments in [
        {"vary": {"k": pd.Series(hours)}},
        {"set": {"k": pd.Timedelta(hours=1)}},
        {"save": hours},
    ]:
        with pytest.raises(stiffsweep.StudyError, match="durations"):
            study.run(**arguments)
    with pytest.raises(stiffsweep.StudyError, match="durations"):
        stiffsweep.Study(**MODEL, vary={"k": hours})


def test_a_file_that_unpacks_past_the_limit_is_refused(tmp_path):
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(b"1\n" * 2**23) * 65)
    with pytest.raises(stiffsweep.StudyError, match="limit of 1024 MiB"):
        stiffsweep.Study(**MODEL).run(table=tmp_path / "a.csv.gz")


def test_a_dataframe_or_a_series_serves_as_any_table():
    study = stiffsweep.Study(**MODEL)
    check(study.run(table=FRAME))
    check(study.run(table=FRAME.set_index("label")))
    check(study.run(table=FRAME.set_index("label").rename_axis(None)))
    check(study.run(table=polars.DataFrame(FRAME.to_dict("list"))))
    check(stiffsweep.Study(**MODEL, sweep={"table": FRAME}).run())
    check(stiffsweep.Study(**MODEL, sweep={"table": FRAME.to_dict("list")}).run())
    check(study.run(FRAME["k"], table=FRAME.set_index("label")["dose"]))
    check(study.run(FRAME[["k", "dose"]], table=FRAME.assign(k=7)))
    assert study.run(table={"label": [2**60 + 1], "k": [1]}).labels.tolist() == [str(2**60 + 1)]
    assert study.run(set=FRAME.iloc[0][["dose", "k"]])["y"][0, 0] == pytest.approx(EXACT[0], rel=1e-5)

    ramp = pd.Series([0.0, 3.0], index=[0.0, 1.0])
    for given in [ramp, {"table": ramp}, {"table": ramp.rename("u").rename_axis("t").reset_index()}]:
        fed = stiffsweep.Study(states={"y": 0}, equations={"y": "u"}, time={"end": 1}, inputs={"u": given})
        assert fed.run()["y"][0, 0] == pytest.approx(1.5)


def test_arrays_join_the_studys_table_or_replace_it_with_a_warning(tmp_path):
    FRAME.drop(columns="k").to_csv(tmp_path / "doses.csv", index=False)
    for table in [tmp_path / "doses.csv", FRAME.drop(columns="k")]:
        study = stiffsweep.Study(**MODEL, sweep={"table": table, "label": "label"})
        check(study.run({"k": [1, 2]}))
        with pytest.warns(stiffsweep.SolverWarning, match="3 value.*2 row.*replace"):
            replaced = study.run({"k": [1, 2, 3]})
        assert replaced.labels is None and replaced["y"].tolist() == [[0]] * 3


def test_no_damage_to_a_parquet_file_prints_a_panic(tmp_path, capfd):
    whole, messages = FRAME.to_parquet(compression=None), set()
    study = stiffsweep.Study(**MODEL, sweep={"table": tmp_path / "a.parquet"})
    for place in range(len(whole)):
        (tmp_path / "a.parquet").write_bytes(whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :])
        try:
            study.to_dict()
        except stiffsweep.StudyError as error:
            messages.add(str(error).rpartition(": ")[2])
    assert "it is damaged" in messages and capfd.readouterr().err == ""


@pytest.mark.parametrize("name", ["a.parquet", "a.npz"])
def test_a_row_of_missing_values_is_not_skipped(tmp_path, name):
    WRITERS[name](pd.DataFrame({"k": [1, np.nan, 3], "dose": [1, np.nan, 2]}), tmp_path / name)
    with pytest.raises(stiffsweep.StudyError, match=r"row 3.*empty"):
        stiffsweep.Study(**MODEL).run(table=tmp_path / name)


def test_a_workbooks_dates_are_carried_as_dates(tmp_path):
    FRAME.assign(seen=pd.to_datetime(["2020-01-01 00:00", "2024-02-29 08:30"])).to_excel(tmp_path / "a.xlsx")
    result = stiffsweep.Study(**MODEL).run(table=tmp_path / "a.xlsx", carry=["seen"])
    assert result["seen"].tolist() == ["2020-01-01", "2024-02-29 08:30:00"]


@pytest.mark.parametrize("name", ["a.xlsx", "a.parquet", "a.npz", "a.csv.gz", None])
def test_true_and_false_are_one_and_zero(tmp_path, name):
    table = FRAME.assign(k=[True, False])
    if name:
        WRITERS[name](table, tmp_path / name)
    result = stiffsweep.Study(**MODEL).run(table=tmp_path / name if name else table)
    assert result["k"].tolist() == [1, 0]


def test_a_carried_column_of_numbers_may_have_gaps():
    result = stiffsweep.Study(**MODEL).run(
        table=FRAME.assign(age=["NA", "31"], site=["NA", "EU"]), carry=True
    )
    np.testing.assert_array_equal(result["age"], [np.nan, 31])
    assert result["site"].tolist() == ["NA", "EU"]


def test_a_series_that_is_indexed_by_the_labels_finds_its_rows():
    study = stiffsweep.Study(
        **MODEL, sweep={"table": FRAME.drop(columns="k").rename(columns={"label": "ID"}), "label": "ID"}
    )
    rates = FRAME.set_index("label").rename_axis("ID")["k"][::-1]
    for vary in [
        rates,
        rates.to_frame(),
        {"k": rates.rename(index=float)},
        {"k": rates.rename(index=str).rename_axis(None)},
    ]:
        check(study.run(vary))
    assert study.run(rates)["ID"].tolist() == ["1001", "1002"]
    with pytest.raises(stiffsweep.StudyError, match="index of `k` does not have"):
        study.run(rates.rename(index={1001: 7}))


def test_what_a_frame_in_vary_would_lose_is_named():
    study, values = stiffsweep.Study(**MODEL), FRAME[["k", "dose"]]
    with pytest.warns(stiffsweep.SolverWarning, match="`k` is only an index"):
        study.run(values.set_index("k"))
    with pytest.warns(stiffsweep.SolverWarning, match="`k` is only an index"):
        study.run(FRAME.set_index(["label", "k"])[["dose"]])
    with pytest.warns(stiffsweep.SolverWarning, match=r"`k \(1/h\)` is only an index"):
        study.run(values.set_index("k").rename_axis("k (1/h)"))
    with pytest.raises(stiffsweep.StudyError, match="one heading"):
        study.run(pd.concat({"model": values}, axis=1))
    for key in ["vary", "table"]:
        with pytest.warns(stiffsweep.SolverWarning, match="paired by position"):
            study.run(**{key: {"k": values["k"], "dose": values["dose"][::-1]}})
    with pytest.raises(stiffsweep.StudyError, match="`k` repeats"):
        study.run(values[["k", "k"]])
    with pytest.raises(stiffsweep.StudyError, match="axes, which are crossed"):
        stiffsweep.Study(**MODEL, vary=values)


def test_polars_serves_in_vary():
    study, values = stiffsweep.Study(**MODEL), polars.from_pandas(FRAME[["k", "dose"]])
    check(study.run(values, table=FRAME.assign(k=7)))
    check(study.run(values["k"], table=FRAME.assign(k=7)))
