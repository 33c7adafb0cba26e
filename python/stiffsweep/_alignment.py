"""Series whose index says which rows their values belong to."""

from __future__ import annotations

import re
import warnings
from collections.abc import Mapping
from typing import Any

from . import _native
from ._feedback import SolverWarning


def _key(label: Any) -> str:
    """A program may save the ID 7 as 7.0."""
    return str(label).removesuffix(".0")


def _names_rows(index: Any) -> bool:
    return index.nlevels == 1 and (index.name is not None or index.dtype.kind not in "iu")


def warn_of_orders(series: Mapping[str, Any]) -> None:
    """pandas would match them by their labels."""
    first_name, first = next(iter(series.items()), ("", None))
    for name, other in series.items():
        if first is not None and not other.index.equals(first.index) and set(other.index) == set(first.index):
            message = (
                f"`{first_name}` and `{name}` are paired by position, though their indexes differ in order"
            )
            warnings.warn(message, SolverWarning, stacklevel=2)


def _warn_of_indexes(study: _native.Study, series: Mapping[str, Any]) -> None:
    headings = {level for values in series.values() for level in values.index.names if isinstance(level, str)}
    names = {name for name, *_ in study.variables()} - set(series) if headings else set()
    for heading in sorted(headings):
        if heading in names or re.split(r" *[(\[]", heading)[0] in names:
            message = f"`{heading}` is only an index, and is not varied; reset_index() makes it a column"
            warnings.warn(message, SolverWarning, stacklevel=2)


def reordered(study: _native.Study, series: Mapping[str, Any]) -> dict[str, Any]:
    """Those that are indexed by the labels of the study's table, in the table's order."""
    indexed = {name: values for name, values in series.items() if _names_rows(values.index)}
    heading, labels = (study.labels() if indexed else None) or (None, [])
    wanted, found = [_key(label) for label in labels], {}
    for name, values in indexed.items():
        places = {_key(label): place for place, label in enumerate(values.index)}
        if len(places) == len(values) and places.keys() == set(wanted):
            found[name] = values.iloc[[places[label] for label in wanted]]
        elif (
            heading
            and str(values.index.name).lower() == heading.lower()
            and list(map(_key, values.index)) != wanted
        ):
            raise _native.StudyError(
                f"the index of `{name}` does not have the member table's `{heading}` values"
            )
    unplaced = {name: values for name, values in series.items() if name not in found}
    _warn_of_indexes(study, unplaced)
    warn_of_orders(unplaced)
    return found
