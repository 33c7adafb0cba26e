"""The results that are tables: summaries, Sobol indices and observations."""

from __future__ import annotations

import copyreg
import tempfile
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _matplotlib, _native
from ._feedback import SolverWarning

if TYPE_CHECKING:
    import pandas
    import xarray

PathName: TypeAlias = "str | PathLike[str]"

# Up to so many members are solved again, for the picture of a study that has no save times.
MOST_SOLVED_AGAIN = 10_000


def _study_from_json(text: str) -> _native.Study:
    return _native.Study.from_json(text)


copyreg.pickle(_native.Study, lambda study: (_study_from_json, (study.to_json(),)))


@dataclass(frozen=True)
class Picture:
    """A plot that a notebook shows inline."""

    png: bytes = field(repr=False)

    def _repr_png_(self) -> bytes:
        return self.png


def drawn(figure: _native.Figure, path: PathName | None, ax: Any) -> Picture | None:
    """To a file, on Matplotlib's axes, or both. With neither it is returned."""
    if ax is not None:
        _matplotlib.draw(figure, ax)
        if path is None:
            return None
    with tempfile.TemporaryDirectory() as folder:
        own = Path(folder) / "plot.png"
        if warning := figure.write(own if path is None else path):
            warnings.warn(warning, SolverWarning, stacklevel=3)
        return Picture(own.read_bytes()) if path is None else None


def as_numbers(ids: NDArray[Any]) -> NDArray[Any]:
    """The subjects' IDs as pandas reads them from a file, unless that would change one."""
    distinct, places = np.unique(ids, return_inverse=True)
    for kind in (np.int64, np.float64):
        with suppress(ValueError, OverflowError):
            numbers = distinct.astype(kind)
            if np.isfinite(numbers).all() and len(np.unique(numbers)) == len(distinct):
                return numbers[places]
    return ids


def _as_list(names: str | Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def joined_names(by: str | Sequence[str] | None) -> str | None:
    return None if by is None else ",".join(_as_list(by)) or None


class _Table(Mapping[str, NDArray[Any]]):
    _index: tuple[str, ...]
    # The column of the subjects' IDs, if those were not given as texts.
    _numbered: str | None = None

    def __init__(self, columns: dict[str, Any], report: dict[str, Any]) -> None:
        self._columns = {name: np.asarray(values) for name, values in columns.items()}
        self.report = report

    def __getitem__(self, column: str) -> NDArray[Any]:
        return self._columns[column]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {len(next(iter(self.values())))} rows of {', '.join(self)}>"

    def to_pandas(self) -> pandas.DataFrame:
        """The table, with the columns of the command line's CSV."""
        import pandas

        numbered = (
            {self._numbered: as_numbers(self[self._numbered])}
            if self._numbered and self._numbered in self
            else {}
        )
        return pandas.DataFrame({**self._columns, **numbered})

    def to_xarray(self) -> xarray.Dataset:
        """The table as a dataset over the dimension `row`."""
        import xarray

        dataset = xarray.Dataset({name: ("row", values) for name, values in self.items()})
        return dataset.set_coords(self._index)


class Observations(_Table):
    """A row for each member and each of its observations in the records, as `--observations` writes them."""

    _index = ("member", "t")


class Summary(_Table):
    """Statistics over the members that succeeded, as columns: `name`, `t`, `count`, `mean` and so on.

    One that is split `by` names has their columns first.
    """

    def __init__(
        self,
        native: _native.Summary,
        quantiles: Sequence[float],
        report: dict[str, Any],
        study: _native.Study,
        by: str | None,
    ) -> None:
        super().__init__(native.table(quantiles), report)
        self._native, self._study, self._by = native, study, by
        self._index = tuple(self)[: list(self).index("t") + 1]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_native": self._native.to_bytes()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._native = self._study.empty_summary(self._by)
        self._native.merge_bytes(state["_native"])

    def plot(
        self,
        path: PathName | None = None,
        show: str | Sequence[str] = (),
        *,
        scale: str = "auto",
        time_scale: str = "auto",
        ax: Any = None,
    ) -> Picture | None:
        """Draws the states, outputs and measures in `show`, or all of them, to a .png or .svg file.

        `ax` is Matplotlib's axes to draw on, or an array with one for each panel. With neither it returns
        a picture for a notebook. The scales of the values and of the time are `auto`, `linear` or `log`.
        """
        options, summary = (_as_list(show), scale, time_scale), self._native
        is_small = self.report["members"] <= MOST_SOLVED_AGAIN
        if is_small and (timed := self._study.with_time_course(options, self._by)):
            ensemble = timed.compile()
            summary, _ = ensemble.summarize(timed.empty_summary(self._by), 0, ensemble.n_members, None)
        return drawn(summary.figure(options), path, ax)


class Sensitivity(_Table):
    """Sobol indices, as columns: `name`, `t`, `parameter`, `S1`, `ST` and their intervals' ends."""

    _index = ("name", "t", "parameter")

    def __init__(self, native: _native.Sensitivity, report: dict[str, Any], study: _native.Study) -> None:
        super().__init__(native.table(), report)
        self._native, self._study = native, study

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_native": self._native.to_bytes()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._native = _native.Sensitivity.from_bytes(self._study, state["_native"])

    def plot(
        self, path: PathName | None = None, show: str | Sequence[str] = (), *, ax: Any = None
    ) -> Picture | None:
        """Draws the states, outputs and measures in `show`, or all of them, as `Summary.plot` does."""
        return drawn(self._native.figure(_as_list(show)), path, ax)
