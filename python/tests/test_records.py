"""Records give the same doses in every form, or are refused."""

import io

import numpy as np
import openpyxl
import pandas as pd
import polars
import pytest
import stiffsweep

STUDY = stiffsweep.Study(parameters={"k": 0.1}, states={"A": 0}, equations={"A": "-k*A"})
FORMS = ["frame", "polars", "a.csv", "indexed.csv", "a.xlsx", "a.parquet"]


def frame(text):
    return pd.read_csv(io.StringIO(text.replace(" ", "\n")))


def given(table, form, folder):
    writers = {"a.csv": table.to_csv, "a.xlsx": table.to_excel, "a.parquet": table.to_parquet}
    if form in writers:
        writers[form](folder / form, index=False)
    elif form == "indexed.csv":
        table.to_csv(folder / form)
    return {"frame": table, "polars": polars.from_pandas(table)}.get(form, folder / form)


def observed(records):
    return STUDY.run(records=records).observations["A"]


@pytest.mark.parametrize("cell", ["1/15/2024", "2024-03-01", "5-10", "-inf", pd.Timedelta(hours=1)])
def test_a_text_in_data_is_never_arithmetic(cell):
    records = pd.DataFrame({"ID": [1], "TIME": [cell]})
    for options in [
        {"records": records},
        {"records": records.to_dict("list")},
        {"table": records["TIME"].rename("k")},
    ]:
        with pytest.raises(stiffsweep.StudyError, match=r"row 1 .* is not a finite number"):
            STUDY.run(end=1, **options)
    assert STUDY.run(end=1, table={"k": ["1/4"]})["k"] == 0.25


def test_a_masked_cell_is_empty():
    with pytest.raises(stiffsweep.StudyError, match=r"row 2 .* empty"):
        STUDY.run(end=1, table={"k": np.ma.array([1.0, 2.0], mask=[0, 1])})


@pytest.mark.parametrize("form", FORMS)
def test_a_row_marked_c_is_a_comment(form, tmp_path):
    records = frame("C,ID,TIME,AMT .,1,0,100 C,1,1,100 Cdup,1,1,100 c,1,1,100 .,1,2,0")
    assert observed(given(records, form, tmp_path)) == pytest.approx([100 * np.exp(-0.2)], rel=1e-5)
    with pytest.raises(stiffsweep.StudyError, match="`x` is not supported; leave the cell empty"):
        observed(given(records.replace("c", "x"), form, tmp_path))


@pytest.mark.parametrize("form", FORMS)
def test_an_id_may_begin_with_a_hash_unless_that_is_a_comment_and_earns_a_warning(form, tmp_path):
    records = given(frame("ID,TIME,AMT #1,0,5 #1,0,0 2,0,7 2,0,0"), form, tmp_path)
    if form == "a.csv":
        with pytest.warns(stiffsweep.SolverWarning, match="2 row.*taken for comments"):
            assert observed(records).tolist() == [7]
        records.write_text(records.read_text().replace("#1", '"#1"'))
    with pytest.warns(stiffsweep.SolverWarning, match="`#1` is a subject"):
        assert observed(records).tolist() == [5, 7]


def test_a_formula_that_was_never_calculated_is_not_an_empty_cell(tmp_path):
    book = openpyxl.Workbook()
    for row in [["ID", "TIME", "AMT"], [1, 0, "=50*2"], [1, 2]]:
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(stiffsweep.StudyError, match=r"row 2, column 3.*no stored value"):
        observed(tmp_path / "a.xlsx")


def test_arrays_are_crossed_with_records():
    rates, one = np.array([0.1, 0.2, 0.3]), frame("ID,TIME,AMT 1,0,5 1,2,0")
    assert STUDY.run({"k": rates}, records=one).observations["A"] == pytest.approx(
        5 * np.exp(-2 * rates), 1e-5
    )
    with pytest.warns(stiffsweep.SolverWarning, match="each row gets every value"):
        both = STUDY.run({"k": rates}, records=pd.concat([one, one.assign(ID=2, AMT=[7, 0])]))
    assert both.labels.tolist() == list("111222")
    assert both.observations["A"] == pytest.approx(np.outer([5, 7], np.exp(-2 * rates)).ravel(), 1e-5)
