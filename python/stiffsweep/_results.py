"""Every member's results, and what can be made of them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._tables import Observations, PathName, Picture, Summary, _Table, as_numbers, drawn, joined_names

if TYPE_CHECKING:
    import pandas
    import xarray

Floats = NDArray[np.float64]
_T = TypeVar("_T", bound=_Table)
QUANTILES = tuple(_native.Summary.QUANTILES)


@dataclass(frozen=True)
class _Run:
    """What the native half needs, beside the saves, to take the results up again."""

    study: _native.Study
    rests: list[bytes]
    n_rows: int
    axes: dict[str, list[float]]
    n_draws: int
    label_heading: str | None
    has_numbered_subjects: bool = False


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
    carried: dict[str, NDArray[Any]] = field(repr=False, default_factory=dict)
    """Each member's values in the columns that `carry` names."""
    _run: _Run | None = field(repr=False, default=None)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The first release's pickles lack these.
        vars(self).update({"error": np.empty(0), "carried": {}} | state)

    def __getitem__(self, name: str) -> Floats:
        """A state or output by member and time, or any other column of the results by member.

        The name of an indexed one adds a last axis for its elements.
        """
        if name in self.states:
            return self.y[:, :, self.states.index(name)]
        scalars = {**self.varied, **self.measures}
        for names in [self.states, self.measures, self.varied] if name not in scalars else []:
            if elements := [self[element] for element in names if element.startswith(f"{name}[")]:
                return np.stack(elements, axis=-1)
        heading = self._run.label_heading if self._run else None
        others: dict[str, Any] = {"label": self.labels, heading: self.labels} if heading else {}
        values: Floats = (others | self.carried | scalars)[name]
        return values

    def _named(self) -> dict[str, Any]:
        is_numbered = self._run is not None and self._run.has_numbered_subjects
        labels = (
            []
            if self.labels is None
            else [("label", as_numbers(self.labels) if is_numbered else self.labels)]
        )
        states = [(name, self[name]) for name in self.states if len(self.t)]
        pairs = [*labels, *self.varied.items(), *states, *self.measures.items(), *self.carried.items()]
        return _distinct(pairs, ["member", "t", "status"]) | {"status": self.status}

    def _source(self) -> _Run:
        if self._run is None:
            raise _native.StudyError("this result does not know its study; run that again")
        return self._run

    def _restored(self) -> _native.Results:
        run = self._source()
        return _native.Results(run.study, np.ascontiguousarray(self.y, dtype=np.float64).ravel(), run.rests)

    @cached_property
    def observations(self) -> Observations | None:
        """The states and outputs at each subject's own observation times. None without records."""
        columns = self._restored().observations()
        return None if columns is None else self._with_ids(Observations(columns, self.report))

    def _with_ids(self, table: _T) -> _T:
        run = self._source()
        table._numbered = run.label_heading if run.has_numbered_subjects else None
        return table

    def predictive_check(self, *, by: str | Sequence[str] | None = None) -> PredictiveCheck:
        """The observed percentiles in bins of time, with bands for the simulated ones. It needs `[noise]`."""
        return self._with_ids(PredictiveCheck(self, joined_names(by)))

    def summarize(
        self, *, quantiles: Sequence[float] = QUANTILES, by: str | Sequence[str] | None = None
    ) -> Summary:
        """What `Study.summarize` would give, without solving again."""
        study, by = self._source().study, joined_names(by)
        summary = study.empty_summary(by)
        self._restored().add_to(summary)
        return self._with_ids(Summary(summary, quantiles, self.report, study, by))

    def plot(
        self,
        path: PathName | None = None,
        show: str | Sequence[str] = (),
        *,
        by: str | Sequence[str] | None = None,
        scale: str = "auto",
        time_scale: str = "auto",
        ax: Any = None,
    ) -> Picture | None:
        """Draws its summary, as `Summary.plot` does."""
        return self.summarize(by=by).plot(path, show, scale=scale, time_scale=time_scale, ax=ax)

    def save(
        self,
        path: PathName | None = None,
        *,
        measures: PathName | None = None,
        members: PathName | None = None,
        observations: PathName | None = None,
    ) -> None:
        """Writes the .csv, .npz or .parquet files of `--out` and of the flags of these names."""
        paths = [path, measures, members, observations]
        if all(path is None for path in paths):
            raise _native.StudyError("give a path to save to")
        self._restored().write(paths)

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

    def to_xarray(self, *, grid: bool = False) -> xarray.Dataset:
        """A dataset over the dimensions `member` and `t`, with the sweep's axes as coordinates.

        With `grid`, `member` is unfolded into a dimension for each axis. Before those comes `row` if there is
        a member table, and after them `draw` if there are samples.
        """
        import xarray

        named, members = self._named(), np.arange(len(self.y))
        # The label comes before the varied values, and either may have been renamed.
        headings = dict(zip(self.varied, list(named)[self.labels is not None :], strict=False))
        axes = {headings[name]: points for name, points in (self._run.axes if self._run else {}).items()}
        if not grid:
            variables = {name: (("member", "t")[: values.ndim], values) for name, values in named.items()}
            return xarray.Dataset(variables, coords={"member": members, "t": self.t}).set_coords(axes)
        run = self._source()
        rows, draws = (
            _distinct([(name, np.arange(count))] * (count > 1), named)
            for name, count in [("row", run.n_rows), ("draw", run.n_draws)]
        )
        points = rows | axes | draws
        shape = tuple(map(len, points.values()))

        def unfolded(values: NDArray[Any]) -> tuple[tuple[str, ...], NDArray[Any]]:
            return (*points, *["t"] * (values.ndim - 1)), values.reshape(shape + values.shape[1:])

        variables = {name: unfolded(values) for name, values in named.items() if name not in axes}
        return xarray.Dataset(variables, coords={**points, "member": unfolded(members), "t": self.t})


class PredictiveCheck(_Table):
    """A row for each name, bin of time and percentile, as `--predictive-check` writes them."""

    _index = ("name", "t", "percentile")

    def __init__(self, result: Result, by: str | None) -> None:
        super().__init__(result._restored().check(by), result.report)
        self._result, self._by = result, by

    def plot(
        self, path: PathName | None = None, *, scale: str = "auto", time_scale: str = "auto", ax: Any = None
    ) -> Picture | None:
        """Draws a panel for each name and group, as `Summary.plot` does."""
        return drawn(self._result._restored().check_figure(self._by, ([], scale, time_scale)), path, ax)


def assemble(
    study: _native.Study, parts: Sequence[dict[str, Any]], report: dict[str, Any], has_numbered_subjects: bool
) -> Result:
    """Joins what the native `solve` returned for consecutive ranges of members."""

    def joined(key: str) -> Any:
        return parts[0][key] if len(parts) == 1 else np.concatenate([part[key] for part in parts])

    def by_name(key: str, names: list[str]) -> dict[str, Floats]:
        return dict(zip(names, joined(key).reshape(len(codes), len(names)).T, strict=True))

    first, codes = parts[0], joined("status")
    status_names = {code: name for part in parts for code, name in part["status_names"].items()}
    n_rows, axes, n_draws = first["grid"]
    return Result(
        t=first["t"],
        y=joined("y").reshape(len(codes), len(first["t"]), len(first["state_names"])),
        states=tuple(first["state_names"]),
        status=np.array([status_names.get(code, "") for code in range(max(status_names) + 1)])[codes],
        varied=by_name("varied", first["varied_names"]),
        measures=by_name("measures", first["measure_names"]),
        labels=None if first["labels"] is None else np.array(joined("labels")),
        report=report,
        carried={
            name: np.concatenate([part["carried"][name] for part in parts]) for name in first["carried"]
        },
        _run=_Run(
            study,
            [part["rest"] for part in parts],
            n_rows,
            dict(axes),
            n_draws,
            first["label_heading"],
            has_numbered_subjects,
        ),
        **{key: joined(key) for key in ("ok", "steps", "rejected", "rescued", "time_reached", "error")},
    )
