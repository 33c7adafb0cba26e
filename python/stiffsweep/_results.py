"""What runs return, and its conversion to pandas and xarray."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import pandas
    import xarray

    from . import _native

Floats = NDArray[np.float64]


def _distinct(pairs: Iterable[tuple[str, Any]], taken: Iterable[str]) -> dict[str, Any]:
    """As in result files, a name that is taken gets `_` appended."""
    named: dict[str, Any] = {}
    reserved = set(taken)
    for name, values in pairs:
        while name in named or name in reserved:
            name += "_"
        named[name] = values
    return named


@dataclass(frozen=True, eq=False)
class Result:
    """Every member's results. A value that was not computed is NaN."""

    t: Floats
    """The save times. A lone NaN stands for each member's own end, which is in `time_reached`."""
    y: Floats = field(repr=False)
    """The saved states and then the outputs, by member, time and name."""
    states: tuple[str, ...]
    """The names along the last axis of `y`."""
    status: NDArray[np.str_]
    """`ok`, `stopped`, `unverified`, or the cause of the member's failure."""
    ok: NDArray[np.bool_] = field(repr=False)
    """Whether each member succeeded."""
    varied: dict[str, Floats] = field(repr=False)
    """Each member's varied values. `a(0)` is the initial value of state `a`."""
    measures: dict[str, Floats] = field(repr=False)
    labels: NDArray[np.str_] | None = field(repr=False)
    """The member table's label column, if it has one."""
    steps: NDArray[np.int64] = field(repr=False)
    rejected: NDArray[np.int64] = field(repr=False)
    rescued: NDArray[np.bool_] = field(repr=False)
    time_reached: Floats = field(repr=False)
    report: dict[str, Any] = field(repr=False)
    """The account of the run, with the keys of `stiffsweep run --report` other than `study`."""
    error: Floats = field(repr=False, default_factory=lambda: np.empty(0))
    """How far the two solves that verified each member were apart, in tolerances. NaN if none did."""

    def __getitem__(self, name: str) -> Floats:
        """A state or output by member and time, or a measure or varied value by member.

        The name of an indexed one adds a last axis for its elements.
        """
        if name in self.states:
            return self.y[:, :, self.states.index(name)]
        scalars = {**self.varied, **self.measures}
        for names in [self.states, self.measures, self.varied] if name not in scalars else []:
            if elements := [self[element] for element in names if element.startswith(f"{name}[")]:
                return np.stack(elements, axis=-1)
        return scalars[name]

    def _named(self) -> dict[str, Any]:
        labels = [] if self.labels is None else [("label", self.labels)]
        states = [(name, self[name]) for name in self.states if len(self.t)]
        pairs = [*labels, *self.varied.items(), *states, *self.measures.items()]
        return _distinct(pairs, ["member", "t", "status"]) | {"status": self.status}

    def to_pandas(self) -> pandas.DataFrame:
        """A row for each member and save time, or for each member if nothing is saved."""
        import pandas

        n_times = max(len(self.t), 1)
        columns: dict[str, Any] = {"member": np.repeat(np.arange(len(self.y)), n_times)}
        for name, values in self._named().items():
            if values.ndim == 2:
                is_at_end = np.isnan(self.t).any()
                columns.setdefault("t", self.time_reached if is_at_end else np.tile(self.t, len(self.y)))
            columns[name] = values.ravel() if values.ndim == 2 else np.repeat(values, n_times)
        return pandas.DataFrame(columns)

    def to_xarray(self) -> xarray.Dataset:
        """A dataset over the dimensions `member` and `t`."""
        import xarray

        variables = {name: (("member", "t")[: values.ndim], values) for name, values in self._named().items()}
        return xarray.Dataset(variables, coords={"member": np.arange(len(self.y)), "t": self.t})


def assemble(parts: Sequence[dict[str, Any]], report: dict[str, Any]) -> Result:
    """Joins what the native `solve` returned for consecutive ranges of members."""

    def joined(key: str) -> Any:
        return parts[0][key] if len(parts) == 1 else np.concatenate([part[key] for part in parts])

    def by_name(key: str, names: list[str]) -> dict[str, Floats]:
        return dict(zip(names, joined(key).reshape(len(codes), len(names)).T, strict=True))

    first, codes = parts[0], joined("status")
    status_names = {code: name for part in parts for code, name in part["status_names"].items()}
    return Result(
        t=first["t"],
        y=joined("y").reshape(len(codes), len(first["t"]), len(first["state_names"])),
        states=tuple(first["state_names"]),
        status=np.array([status_names.get(code, "") for code in range(max(status_names) + 1)])[codes],
        varied=by_name("varied", first["varied_names"]),
        measures=by_name("measures", first["measure_names"]),
        labels=None if first["labels"] is None else np.array(joined("labels")),
        report=report,
        **{key: joined(key) for key in ("ok", "steps", "rejected", "rescued", "time_reached", "error")},
    )


def _as_list(names: str | Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


class _Table(Mapping[str, NDArray[Any]]):
    _index: tuple[str, ...]

    def __init__(self, columns: dict[str, Any], report: dict[str, Any], native: Any) -> None:
        self._columns = {name: np.asarray(values) for name, values in columns.items()}
        self._native = native
        self.report = report

    def __getitem__(self, column: str) -> NDArray[Any]:
        return self._columns[column]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {len(self['name'])} rows of {', '.join(self)}>"

    def to_pandas(self) -> pandas.DataFrame:
        """The table, with the columns of the command line's CSV."""
        import pandas

        return pandas.DataFrame(self._columns)

    def to_xarray(self) -> xarray.Dataset:
        """The table as a dataset over the dimension `row`."""
        import xarray

        dataset = xarray.Dataset({name: ("row", values) for name, values in self.items()})
        return dataset.set_coords(self._index)


class Summary(_Table):
    """Statistics over the members that succeeded, as columns: `name`, `t`, `count`, `mean` and so on."""

    _index = ("name", "t")
    _native: _native.Summary

    def plot(
        self,
        path: str | PathLike[str],
        show: str | Sequence[str] = (),
        *,
        scale: str = "auto",
        time_scale: str = "auto",
    ) -> None:
        """Draws the states, outputs and measures in `show`, or all of them, to a .png or .svg file.

        The scales of the values and of the time are `auto`, `linear` or `log`.
        """
        self._native.plot(path, _as_list(show), [scale, time_scale])


class Sensitivity(_Table):
    """Sobol indices, as columns: `name`, `t`, `parameter`, `S1`, `ST` and their intervals' ends."""

    _index = ("name", "t", "parameter")
    _native: _native.Sensitivity

    def plot(self, path: str | PathLike[str], show: str | Sequence[str] = ()) -> None:
        """Draws the states, outputs and measures in `show`, or all of them, to a .png or .svg file."""
        self._native.plot(path, _as_list(show))
