"""The study, and the three ways to run it."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import _cluster, _native
from ._feedback import Callback, announce, progress_callback
from ._results import Result, Sensitivity, Summary, assemble

if TYPE_CHECKING:
    from distributed import Client

Varied = Mapping[str, str | ArrayLike]
Fixed = Mapping[str, float | str]


def _plain(value: Any) -> Any:
    """What `json` cannot write by itself."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return dict(value) if isinstance(value, Mapping) else os.fspath(value)


def _as_text(value: Any) -> str:
    """A value as a study file would have it."""
    if isinstance(value, str | os.PathLike):
        return str(os.fspath(value))
    array = np.asarray(value)
    return (
        f"values({', '.join(map(repr, array.ravel().tolist()))})"
        if array.ndim
        else repr(array.item()).lower()
    )


class Study:
    """A model and what to do with it.

    The keyword arguments are the tables of a study file::

        Study(parameters={"k": 1}, states={"y": 1}, equations={"y": "-k*y"}, time={"end": 5})

    `run`, `summarize` and `sensitivity` leave the study unchanged, and share these arguments:

    - `vary`: for each parameter or initial value, an array with a value per member, or a study
      file's string such as ``"uniform(1, 2)"``. Arrays take the place of the file's `[vary]` entries
      of the same name only; its other entries still multiply the members.
    - `set`: one value for all members.
    - `progress`: True, False, or a function of (done, total). By default a long run shows a line on a
      terminal or in a notebook.
    - Any key of `[solver]`, `[sweep]` or `[time]`, such as `rtol`, `method`, `samples`, `save` or `columns`.
    """

    def __init__(self, **tables: Any) -> None:
        solver = tables.get("solver")
        if isinstance(solver, Mapping) and solver.get("max_step") == math.inf:
            tables["solver"] = {**solver, "max_step": "inf"}
        self._study = _native.Study.from_json(json.dumps(tables, default=_plain))

    @classmethod
    def _of(cls, native: _native.Study) -> Study:
        study = cls.__new__(cls)
        study._study = native
        return study

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Study:
        """Reads a study file, or an SBML model if the extension is .xml or .sbml."""
        return cls._of(_native.Study.load(path))

    @classmethod
    def from_toml(cls, text: str) -> Study:
        """Reads the text of a study file."""
        return cls._of(_native.Study.from_toml(text))

    def to_dict(self) -> dict[str, Any]:
        """Its tables, with the contents of the files that it names written into them."""
        tables: dict[str, Any] = json.loads(self._study.to_json())
        return tables

    def __getstate__(self) -> str:
        return self._study.to_json()

    def __setstate__(self, state: str) -> None:
        self._study = _native.Study.from_json(state)

    def _amended(self, vary: Varied | None, fixed: Fixed | None, options: dict[str, Any]) -> _native.Study:
        study = self._study.copy()
        vary, fixed = dict(vary or {}), dict(fixed or {})
        for name, values in vary.items():
            if name.removesuffix("(0)") in (key.removesuffix("(0)") for key in fixed):
                raise _native.StudyError(f"`{name}` is both set and varied")
            if isinstance(values, str):
                study.vary(name, values)
            elif np.iscomplexobj(values) or np.ma.is_masked(values):
                raise _native.StudyError(
                    f"`{name}` has complex or masked values; each member needs a real number"
                )
            elif np.ndim(values) == 1:
                study.vary_by_member(name, np.ascontiguousarray(values, dtype=np.float64))
            else:
                raise _native.StudyError(
                    f"`{name}` needs one real number per member, not shape {np.shape(values)}"
                )
        for name, value in fixed.items():
            study.set(name, _as_text(value))
        for key, value in options.items():
            if isinstance(value, Mapping):
                for state, entry in value.items():
                    study.option(f"{key}.{state}", _as_text(entry))
            elif key == "starting_values" and value is not None:
                study.starting_values(np.asarray(value, dtype=np.float64).tolist())
            elif key in ("atol", "correlation", "carry") and isinstance(value, list | tuple | np.ndarray):
                study.option_json(key, json.dumps(value, default=_plain))
            elif key == "columns" and value is not None:
                study.option(key, value if isinstance(value, str) else ",".join(value))
            elif value is not None:
                study.option(key, _as_text(value))
        return study

    def run(
        self,
        vary: Varied | None = None,
        *,
        set: Fixed | None = None,
        client: Client | None = None,
        progress: bool | Callback | None = None,
        **options: Any,
    ) -> Result:
        """Solves every member, on the workers of a Dask `client` if one is given."""
        study = self._amended(vary, set, options)
        with progress_callback(progress) as callback:
            if client is None:
                ensemble = study.compile()
                parts = [ensemble.solve(0, ensemble.n_members, callback)]
            else:
                parts = _cluster.solve(client, study, callback)
        reports = [part["report"] for part in parts]
        return assemble(parts, announce(_native.merge_reports(reports[0], reports[1:])))

    def summarize(
        self,
        vary: Varied | None = None,
        *,
        set: Fixed | None = None,
        quantiles: Sequence[float] = tuple(_native.Summary.QUANTILES),
        client: Client | None = None,
        progress: bool | Callback | None = None,
        **options: Any,
    ) -> Summary:
        """Statistics of each state over time and of each measure, in constant memory."""
        study = self._amended(vary, set, options)
        summary = study.empty_summary()
        # Wrong quantiles should be refused before the run.
        summary.table(quantiles)
        with progress_callback(progress) as callback:
            if client is None:
                ensemble = study.compile()
                summary, report = ensemble.summarize(summary, 0, ensemble.n_members, callback)
            else:
                state, report = _cluster.summarize(client, study, callback)
                summary.merge_bytes(state)
        return Summary(summary.table(quantiles), announce(report), summary)

    def sensitivity(
        self,
        vary: Mapping[str, str] | None = None,
        *,
        set: Fixed | None = None,
        progress: bool | Callback | None = None,
        **options: Any,
    ) -> Sensitivity:
        """Sobol indices with respect to the d distributions, from `samples * (d + 2)` members."""
        with progress_callback(progress) as callback:
            native, columns, report = self._amended(vary, set, options).sensitivity(callback)
        return Sensitivity(columns, announce(report), native)

    def kernel(
        self, language: str = "wgsl", vary: Varied | None = None, *, set: Fixed | None = None, **options: Any
    ) -> bytes:
        """The kernel as a driver would get it, in wgsl, spirv, msl or hlsl. No adapter is needed."""
        return self._amended(vary, set, options).kernel(language)
