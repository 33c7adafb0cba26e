"""Each type of column that a writer offers is read as the same numbers, or refused by name."""

import datetime as dt
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import stiffsweep
import xlsxwriter

STUDY = stiffsweep.Study(parameters={"rate": 0}, outputs={"same": "rate"}, time={"end": 0})
WHOLE, REAL, FLAGS = [3, 100], [-1.5, 0.25], [True, False]
DECIMALS, TEXTS = [Decimal("-1.50"), Decimal("0.25")], ["-1.5", "0.25"]
MOMENTS = [dt.datetime(2020, 1, 2, 3), dt.datetime(2021, 4, 5, 6)]
DATES, TIMES = [moment.date() for moment in MOMENTS], [moment.time() for moment in MOMENTS]
SPANS = [dt.timedelta(hours=3), dt.timedelta(days=2)]
# pandas and Polars write a duration into a workbook as a plain number, with no format to tell it by.
SPANS_IN_DAYS = [0.125, 2]
BYTES, LISTS, RECORDS = [b"1", b"2"], [[1], [2]], [{"x": 1}, {"x": 2}]
INTEGERS = [f"{sign}int{bits}" for sign in ["", "u"] for bits in [8, 16, 32, 64]]
NULLABLE = [name.replace("uint", "UInt").replace("int", "Int") for name in INTEGERS]
UNITS = ["s", "ms", "us", "ns"]

# Each is the cells, their type, and the numbers that they mean if they do.
PANDAS = [
    *[(WHOLE, kind, WHOLE) for kind in [*INTEGERS, *NULLABLE, "category", "object", "int32[pyarrow]"]],
    *[(REAL, kind, REAL) for kind in ["float16", "float32", "float64", "Float32", "Float64", "category"]],
    *[(FLAGS, kind, FLAGS) for kind in ["bool", "boolean"]],
    *[(TEXTS, kind, REAL) for kind in ["object", "string", "category"]],
    (DECIMALS, "object", REAL),
    *[(MOMENTS, f"datetime64[{unit}]", None) for unit in UNITS],
    *[(SPANS, f"timedelta64[{unit}]", None) for unit in UNITS],
    *[(MOMENTS, kind, None) for kind in ["datetime64[ns, UTC]", "period[D]", "category"]],
    *[(cells, "object", None) for cells in [DATES, TIMES, BYTES, LISTS, RECORDS]],
    (SPANS, "category", None),
    (list(pd.interval_range(0, 2)), "interval", None),
]
ARROW = [
    *[(WHOLE, pa.type_for_alias(kind), WHOLE) for kind in INTEGERS],
    *[(np.array(REAL, kind), None, REAL) for kind in ["f2", "f4", "f8"]],
    *[(DECIMALS, kind, REAL) for kind in [pa.decimal32(5, 2), pa.decimal128(20, 2), pa.decimal256(50, 4)]],
    *[
        (TEXTS, kind, REAL)
        for kind in [pa.string(), pa.large_string(), pa.dictionary(pa.int8(), pa.string())]
    ],
    (FLAGS, pa.bool_(), FLAGS),
    *[(MOMENTS, pa.timestamp(unit, zone), None) for unit in UNITS for zone in [None, "UTC"]],
    *[(SPANS, pa.duration(unit), None) for unit in UNITS],
    *[(TIMES, kind, None) for kind in [pa.time32("s"), pa.time32("ms"), pa.time64("us"), pa.time64("ns")]],
    *[(DATES, kind, None) for kind in [pa.date32(), pa.date64()]],
    *[(BYTES, kind, None) for kind in [pa.binary(), pa.binary(1), pa.large_binary()]],
    *[(cells, None, None) for cells in [LISTS, RECORDS, [None, None]]],
    ([[(1, 2)], [(3, 4)]], pa.map_(pa.int8(), pa.int8()), None),
]
POLARS = [
    *[(WHOLE, getattr(pl, kind), WHOLE) for kind in NULLABLE],
    *[(REAL, kind, REAL) for kind in [pl.Float32, pl.Float64]],
    *[(TEXTS, kind, REAL) for kind in [pl.String, pl.Categorical, pl.Enum(TEXTS)]],
    (DECIMALS, pl.Decimal(10, 2), REAL),
    (FLAGS, pl.Boolean, FLAGS),
    *[(MOMENTS, pl.Datetime(unit), None) for unit in UNITS[1:]],
    *[(SPANS, pl.Duration(unit), None) for unit in UNITS[1:]],
    *[(cells, None, None) for cells in [DATES, TIMES, BYTES, LISTS, RECORDS]],
    (LISTS, pl.Array(pl.Int64, 1), None),
]
NUMPY = [
    *[(WHOLE, kind, WHOLE) for kind in [*INTEGERS, ">i4"]],
    *[(REAL, kind, REAL) for kind in ["f4", "f8", ">f8"]],
    (FLAGS, "?", FLAGS),
    (TEXTS, "U", REAL),
    *[(cells, kind, None) for cells, kind in [(MOMENTS, "M8[s]"), (SPANS, "m8[h]"), ([1j, 2], "c16")]],
    *[(cells, kind, None) for cells, kind in [(WHOLE, "O"), (LISTS, "i8"), (WHOLE, [("x", "i8")])]],
]
CELLS = [(WHOLE, WHOLE), (REAL, REAL), (FLAGS, FLAGS), (TEXTS, REAL), (DECIMALS, REAL)]
CELLS += [(cells, None) for cells in [MOMENTS, DATES, TIMES, SPANS, ["=1+2", "=3+4"]]]


def check(path, numbers):
    if numbers is None:
        with pytest.raises(stiffsweep.StudyError, match="rate"):
            STUDY.run(table=path)
    else:
        assert STUDY.run(table=path)["same"][:, 0].tolist() == numbers


@pytest.mark.parametrize(("cells", "kind", "numbers"), PANDAS, ids=str)
def test_parquet_by_pandas(tmp_path, cells, kind, numbers):
    frame = pd.DataFrame({"rate": pd.Series(cells, dtype=kind), "label": ["a", "b"]})
    for table in [frame] if kind == "float16" else [frame, frame.set_index("rate")]:
        table.to_parquet(tmp_path / "a.parquet")
        check(tmp_path / "a.parquet", numbers)


@pytest.mark.parametrize(("cells", "kind", "numbers"), ARROW, ids=str)
def test_parquet_by_pyarrow(tmp_path, cells, kind, numbers):
    for options in [{}, {"use_deprecated_int96_timestamps": True, "store_decimal_as_integer": True}]:
        pq.write_table(pa.table({"rate": pa.array(cells, kind)}), tmp_path / "a.parquet", **options)
        check(tmp_path / "a.parquet", numbers)


@pytest.mark.parametrize(("cells", "kind", "numbers"), POLARS, ids=str)
def test_parquet_and_workbooks_by_polars(tmp_path, cells, kind, numbers):
    frame = pl.Series("rate", cells, kind).to_frame()
    frame.write_parquet(tmp_path / "a.parquet")
    check(tmp_path / "a.parquet", numbers)
    if cells is not BYTES:
        frame.write_excel(tmp_path / "a.xlsx")
        check(tmp_path / "a.xlsx", SPANS_IN_DAYS if cells is SPANS else numbers)


@pytest.mark.parametrize(("cells", "kind", "numbers"), NUMPY, ids=str)
def test_npz(tmp_path, cells, kind, numbers):
    np.savez(tmp_path / "a.npz", rate=np.array(cells, kind))
    check(tmp_path / "a.npz", numbers)


@pytest.mark.parametrize(("cells", "numbers"), CELLS, ids=str)
def test_workbooks_by_openpyxl_and_xlsxwriter(tmp_path, cells, numbers):
    book = openpyxl.Workbook()
    for cell in ["rate", *cells]:
        book.active.append([cell])
    book.save(tmp_path / "a.xlsx")
    with xlsxwriter.Workbook(tmp_path / "b.xlsx", {"default_date_format": "yyyy-mm-dd hh:mm"}) as book:
        book.add_worksheet().write_column(0, 0, ["rate", *cells])
    check(tmp_path / "a.xlsx", numbers)
    check(tmp_path / "b.xlsx", numbers)


@pytest.mark.parametrize("engine", ["openpyxl", "xlsxwriter"])
@pytest.mark.parametrize(
    ("cells", "kind", "numbers"), [case for case in PANDAS if "UTC" not in case[1]], ids=str
)
def test_workbooks_by_pandas(tmp_path, engine, cells, kind, numbers):
    pd.Series(cells, dtype=kind, name="rate").to_excel(tmp_path / "a.xlsx", engine=engine)
    check(tmp_path / "a.xlsx", SPANS_IN_DAYS if cells is SPANS else numbers)


@pytest.mark.parametrize("mode", ["auto", "manual"])
@pytest.mark.parametrize("row", [["a", "=1+1"], ['="a"&B2', 2]])
def test_formulas_that_were_never_calculated_are_refused(tmp_path, mode, row):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        book.set_calc_mode(mode)
        for cells in [row, ["old", 7]]:
            sheet = book.add_worksheet()
            sheet.write_row(0, 0, ["label", "rate"])
            sheet.write_row(1, 0, cells)
    study = stiffsweep.Study(
        parameters={"rate": 1}, states={"y": 0}, equations={"y": "rate"}, time={"end": 1}
    )
    with pytest.raises(stiffsweep.StudyError, match="no stored value"):
        study.run(table=tmp_path / "a.xlsx")


def test_a_cover_sheet_is_passed_over_or_the_sheets_are_named(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Rates, as measured"])
    data = book.create_sheet("Data")
    for cell in ["rate", *REAL]:
        data.append([cell])
    book.save(tmp_path / "a.xlsx")
    with pytest.warns(stiffsweep.SolverWarning, match="sheet `Data`"):
        check(tmp_path / "a.xlsx", REAL)
    data["A1"] = "speed"
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(stiffsweep.StudyError, match="Data"):
        STUDY.run(table=tmp_path / "a.xlsx")
