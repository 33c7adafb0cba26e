"""Python's values as a study has them."""

from __future__ import annotations

import datetime
import json
import math
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _alignment, _distributions, _native

TABLE_KEYS = ("table", "points", "records", "data")
LIST_KEYS = ("atol", "carry", "correlation", "gradients")


def _is_pandas(value: Any) -> bool:
    return hasattr(value, "iloc")


def refuse_times(name: str, values: Any) -> None:
    """Their numbers would be in whichever unit the library stores them."""
    array = np.asarray(values)
    kinds = (datetime.timedelta, datetime.date, datetime.time, np.timedelta64, np.datetime64)
    if array.dtype.kind in "mM" or (
        array.dtype.kind == "O" and any(isinstance(x, kinds) for x in array.flat)
    ):
        raise _native.StudyError(
            f"`{name}` holds dates or durations; give numbers in the model's unit of time, "
            "as in values / np.timedelta64(1, 'h')"
        )


def _cell(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float):
        return None if math.isnan(value) else value if math.isfinite(value) else repr(value)
    if value is None or isinstance(value, str | int):
        return value
    return None if type(value).__name__ in ("NAType", "NaTType") else str(value)


def _cells(values: Any) -> list[Any]:
    """Dates and durations become text, which a column of numbers refuses and any other keeps."""
    if np.ma.is_masked(values):
        values = values.tolist()
    array = np.asarray(values, dtype=object if isinstance(values, list | tuple) else None)
    if array.dtype.kind in "mM":
        return [f"{x}, a date or duration" if array.dtype.kind == "m" else str(x) for x in array]
    return [_cell(x) for x in array.tolist()] if array.ndim else [values]


def _named_columns(given: Any) -> dict[str, Any]:
    """Of a mapping, or of a DataFrame or a named Series from pandas or Polars."""
    if hasattr(given, "get_columns"):
        return {column.name: column for column in given.get_columns()}
    if hasattr(given, "to_numpy") and not hasattr(given, "columns") and given.name is not None:
        return {given.name: given}
    if _is_pandas(given) and given.ndim == 2 and given.columns.has_duplicates:
        raise _native.StudyError(
            f"`{given.columns[given.columns.duplicated()][0]}` repeats an earlier column"
        )
    return dict(given.items())


def _series_among(columns: Mapping[str, Any]) -> dict[str, Any]:
    return {name: values for name, values in columns.items() if _is_pandas(values)}


def _column(values: Any) -> Any:
    """The texts in a list may be expressions, as in a study file. Those in a Series are data."""
    return {"data": _cells(values.to_numpy())} if hasattr(values, "to_numpy") else _cells(values)


def columns_of(table: Any) -> Any:
    """The columns of a DataFrame, a Series or a mapping. A path stays as it is."""
    if isinstance(table, str | os.PathLike):
        return table
    if _is_pandas(table):
        frame = table if table.ndim == 2 else table.to_frame("value" if table.name is None else table.name)
        if frame.index.names == [None]:
            is_default = frame.index.tolist() == list(range(len(frame)))
            frame = frame if is_default else frame.rename_axis("index").reset_index()
        else:
            frame = frame.reset_index(drop=all(name in frame for name in frame.index.names))
        table = _named_columns(frame)
    elif hasattr(table, "to_numpy"):
        table = _named_columns(table)
    elif isinstance(table, Mapping):
        _alignment.warn_of_orders(_series_among(table))
    if not isinstance(table, Mapping):
        raise _native.StudyError(
            f"a table is a path, a DataFrame, a Series or a dict, not {type(table).__name__}"
        )
    return {str(name): _column(values) for name, values in table.items()}


def _plain(value: Any) -> Any:
    """What `json` cannot write by itself."""
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    refuse_times("a value", value)
    if isinstance(value, np.ndarray | np.generic | range) or _is_pandas(value):
        return np.asarray(value).tolist()
    raise TypeError(f"a study cannot hold a {type(value).__name__}")


def as_json(value: Any) -> str:
    return json.dumps(value, default=_plain)


def _input(entry: Any) -> Any:
    entry = {"table": entry} if _is_pandas(entry) else entry
    if not isinstance(entry, Mapping) or entry.get("table") is None:
        return entry
    table = entry["table"]
    # A Series is its values over its index.
    is_series = _is_pandas(table) and table.ndim == 1
    return {**entry, "table": columns_of(table.rename("value").rename_axis("time") if is_series else table)}


def document(tables: dict[str, Any]) -> str:
    """The JSON of a study's tables."""
    tables = dict(tables)
    for name, entries in tables.items():
        if name == "vary" and hasattr(entries, "columns"):
            raise _native.StudyError(
                "lists under `vary` are axes, which are crossed; give rows as sweep={'table': ...}"
            )
        if name == "data":
            is_table = isinstance(entries, Mapping) and list(entries) == ["table"]
            tables[name] = {"table": columns_of(entries["table"] if is_table else entries)}
        elif name in ("parameters", "states", "vary") and _is_pandas(entries):
            tables[name] = dict(entries.items())
        elif not isinstance(entries, Mapping):
            continue
        elif name in ("vary", "estimate"):
            tables[name] = {key: _distributions.as_written(key, entry) for key, entry in entries.items()}
        elif name == "solver" and np.array_equal(entries.get("max_step", 0), math.inf):
            tables[name] = {**entries, "max_step": "inf"}
        elif name == "time" and np.array_equal(entries.get("end", 0), math.inf):
            tables[name] = {**entries, "end": "inf"}
            if np.ndim(save := entries.get("save", "")) == 1:
                tables[name]["save"] = ["inf" if t == math.inf else t for t in save]
        elif name == "sweep":
            given = [key for key in TABLE_KEYS if entries.get(key) is not None]
            tables[name] = {**entries, **{key: columns_of(entries[key]) for key in given}}
        elif name == "inputs":
            tables[name] = {key: _input(entry) for key, entry in entries.items()}
    return as_json(tables)


def as_text(name: str, value: Any) -> str:
    """A value as a study file would have it."""
    if isinstance(value, str | os.PathLike):
        return str(os.fspath(value))
    refuse_times(name, value)
    array = np.asarray(value)
    return (
        f"values({', '.join(map(repr, array.ravel().tolist()))})"
        if array.ndim
        else repr(array.item()).lower()
    )


def as_column(name: str, values: Any) -> NDArray[np.float64]:
    refuse_times(name, values)
    if np.iscomplexobj(values) or np.ma.is_masked(values):
        raise _native.StudyError(f"`{name}` has complex or masked values; each member needs a real number")
    if np.ndim(values) != 1:
        raise _native.StudyError(f"`{name}` needs one real number per member, not shape {np.shape(values)}")
    try:
        return np.ascontiguousarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise _native.StudyError(f"`{name}` needs one real number per member: {error}") from None


def amend(study: _native.Study, vary: Any, fixed: Any, options: dict[str, Any]) -> None:
    vary, fixed = {} if vary is None else _named_columns(vary), {} if fixed is None else dict(fixed.items())
    vary = {name: _distributions.as_written(name, values) for name, values in vary.items()}
    for name in [*vary, *fixed]:
        if not isinstance(name, str):
            raise _native.StudyError(f"{name!r} is not a name; each column needs one heading, as text")
    for name, values in vary.items():
        if name.removesuffix("(0)") in (key.removesuffix("(0)") for key in fixed):
            raise _native.StudyError(f"`{name}` is both set and varied")
        if isinstance(values, str):
            study.vary(name, values)
        else:
            study.vary_by_member(name, as_column(name, values))
    for name, value in fixed.items():
        if value is None:
            raise _native.StudyError(f"`set` gives `{name}` None, and it needs a number")
        if np.ndim(value) > 0 or hasattr(value, "ppf"):
            raise _native.StudyError(
                f"`set` gives `{name}` one value for all members; for several write vary={{{name!r}: ...}}"
            )
        study.set(name, as_text(name, value))
    for key, value in options.items():
        if value is not None:
            _set_option(study, key, value)
    for name, values in _alignment.reordered(study, _series_among(vary)).items():
        study.vary_by_member(name, as_column(name, values))


def _set_option(study: _native.Study, key: str, value: Any) -> None:
    if key in TABLE_KEYS and not isinstance(value, str | os.PathLike):
        study.option_json(key, as_json(columns_of(value)))
    elif isinstance(value, Mapping) or (
        key == "atol" and _is_pandas(value) and value.index.dtype.kind != "i"
    ):
        for state, entry in value.items():
            study.option(f"{key}.{state}", as_text(key, entry))
    elif key == "starting_values":
        study.starting_values(np.asarray(value, dtype=np.float64).tolist())
    elif key in LIST_KEYS and (isinstance(value, list | tuple) or np.ndim(value) > 0):
        study.option_json(key, as_json(value))
    elif key == "columns":
        study.option(key, value if isinstance(value, str) else ",".join(value))
    else:
        study.option(key, as_text(key, value))
