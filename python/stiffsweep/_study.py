"""The study, and the ways to run it."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

from numpy.typing import ArrayLike

from . import _arguments, _cluster, _native
from ._feedback import Callback, announce, progress_callback
from ._fit import Fit, Likelihood, Problem
from ._posterior import Posterior
from ._results import QUANTILES, Result, assemble
from ._tables import Sensitivity, Summary, joined_names

if TYPE_CHECKING:
    import pandas
    from distributed import Client


class Frozen(Protocol):
    """A frozen SciPy distribution."""

    def ppf(self, q: Any, /) -> Any: ...


Varied: TypeAlias = "Mapping[str, str | ArrayLike | Frozen] | pandas.DataFrame | pandas.Series"
Fixed: TypeAlias = "Mapping[str, float | str] | pandas.Series"


LISTED = 8


def _listed(values: Mapping[str, float], noun: str) -> str:
    shown = [f"{name}={value:g}" for name, value in list(values.items())[:LISTED]]
    shown += ["..."] * (len(values) > LISTED)
    return f"{len(values)} {noun}(s)" + (f": {', '.join(shown)}" if values else "")


class Study:
    """A model and what to do with it.

    The keyword arguments are the tables of a study file::

        Study(parameters={"k": 1}, states={"y": 1}, equations={"y": "-k*y"}, time={"end": 5})

    `run`, `summarize` and `sensitivity` leave the study unchanged, and share these arguments:

    - `vary`: for each parameter or initial value, an array with a value per member, or a study
      file's string such as ``"uniform(1, 2)"``, or a frozen SciPy distribution.
      Arrays are paired with each other and with the rows
      of the study's table, while axes are crossed. They take the place of the file's `[vary]` entries of
      the same name only; its other entries still multiply the members.
    - `set`: one value for all members.
    - `client`: a Dask client, whose workers then solve the members.
    - `progress`: True, False, or a function of (done, total). By default a long run shows a line on a
      terminal or in a notebook.
    - Any key of `[solver]`, `[sweep]` or `[time]`, such as `rtol`, `method`, `samples`, `save` or `columns`.
      `table`, `records` and `data` may be DataFrames.
    """

    def __init__(self, **tables: Any) -> None:
        self._study = _native.Study.from_json(_arguments.document(tables))

    @classmethod
    def _of(cls, native: _native.Study) -> Study:
        study = cls.__new__(cls)
        study._study = native
        return study

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Study:
        """Reads a study file, an SBML or CellML model (.xml, .sbml, .cellml) or a PEtab problem (.yaml)."""
        return cls._of(_native.Study.load(path))

    @classmethod
    def from_toml(cls, text: str) -> Study:
        """Reads the text of a study file."""
        return cls._of(_native.Study.from_toml(text))

    def to_dict(self) -> dict[str, Any]:
        """Its tables, with the contents of the files that it names written into them."""
        tables: dict[str, Any] = json.loads(self._study.to_json())
        return tables

    @property
    def parameters(self) -> dict[str, float]:
        """Each parameter's value with nothing varied. It is NaN if the model gives none."""
        return {name: value for name, value, is_state in self._study.variables() if not is_state}

    @property
    def states(self) -> dict[str, float]:
        """Each state's initial value with nothing varied, in the order of the results."""
        return {name: value for name, value, is_state in self._study.variables() if is_state}

    def __repr__(self) -> str:
        try:
            return f"<Study: {_listed(self.states, 'state')}; {_listed(self.parameters, 'parameter')}>"
        except (_native.StudyError, OSError) as error:
            return f"<Study with an error: {str(error).splitlines()[0]}>"

    def __getstate__(self) -> str:
        return self._study.to_json()

    def __setstate__(self, state: str) -> None:
        self._study = _native.Study.from_json(state)

    def _amended(self, vary: Varied | None, fixed: Fixed | None, options: dict[str, Any]) -> _native.Study:
        study = self._study.copy()
        _arguments.amend(study, vary, fixed, options)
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
        """Solves every member, and keeps the results in memory."""
        study = self._amended(vary, set, options)
        snapshot = study.snapshot()
        with progress_callback(progress) as callback:
            if client is None:
                ensemble = study.compile(callback)
                parts = [ensemble.solve(0, ensemble.n_members, callback)]
            else:
                parts = _cluster.solve(client, study, callback)
        reports = [part["report"] for part in parts]
        report = announce(_native.merge_reports(reports[0], reports[1:]))
        return assemble(snapshot, parts, report, study.has_numbered_subjects())

    def summarize(
        self,
        vary: Varied | None = None,
        *,
        set: Fixed | None = None,
        quantiles: Sequence[float] = QUANTILES,
        by: str | Sequence[str] | None = None,
        client: Client | None = None,
        progress: bool | Callback | None = None,
        **options: Any,
    ) -> Summary:
        """Statistics of each state over time and of each measure, in constant memory.

        `by` names axes or columns of the member table, for each value of which they are made.
        """
        study, by = self._amended(vary, set, options), joined_names(by)
        snapshot, summary = study.snapshot(), study.empty_summary(by)
        # Wrong quantiles should be refused before the run.
        summary.table(quantiles)
        with progress_callback(progress) as callback:
            if client is None:
                ensemble = study.compile(callback)
                summary, report = ensemble.summarize(summary, 0, ensemble.n_members, callback)
            else:
                state, report = _cluster.summarize(client, study, by, callback)
                summary.merge_bytes(state)
        return Summary(summary, quantiles, announce(report), snapshot, by)

    def sensitivity(
        self,
        vary: Mapping[str, str] | None = None,
        *,
        set: Fixed | None = None,
        client: Client | None = None,
        progress: bool | Callback | None = None,
        **options: Any,
    ) -> Sensitivity:
        """Sobol indices with respect to the d distributions, from `samples * (d + 2)` members."""
        study = self._amended(vary, set, options)
        snapshot = study.snapshot()
        with progress_callback(progress) as callback:
            found = (
                study.sensitivity(callback)
                if client is None
                else _cluster.sensitivity(client, study, callback)
            )
        return Sensitivity(found, announce(found.report()), snapshot)

    def likelihood(
        self,
        vary: Varied | None = None,
        *,
        set: Fixed | None = None,
        predicted: bool = False,
        progress: bool | Callback | None = None,
        **options: Any,
    ) -> Likelihood:
        """Minus the logarithm of the likelihood of the data, for each member, checked by tighter solves.

        `gradients` names the estimated values by which it gets derivatives.
        """
        with progress_callback(progress) as callback:
            columns, predictions, report = _native.likelihood(
                self._amended(vary, set, options), predicted, callback
            )
        return Likelihood(columns, predictions, announce(report))

    def problem(self, *, set: Fixed | None = None, **options: Any) -> Problem:
        """The objective and its gradient as functions of the estimated values, compiled once."""
        return Problem(self._amended(None, set, options).snapshot())

    def fit(
        self,
        starts: int = 100,
        *,
        seed: int = 0,
        profiles: bool = True,
        set: Fixed | None = None,
        client: Client | None = None,
        progress: bool | Callback | None = None,
        **options: Any,
    ) -> Fit:
        """Fits the values under `estimate` to the data, and with `profiles` finds their 95% intervals."""
        study, plan = self._amended(None, set, options).snapshot(), (starts, seed, profiles)
        with progress_callback(progress, "starts") as callback:
            found = (
                _native.Fit(study, plan, callback)
                if client is None
                else _cluster.fit(client, study, plan, callback)
            )
        return Fit(found, announce(found.account()[2]), study)

    def posterior(
        self,
        samples: int = 4000,
        *,
        seed: int = 0,
        budget: int = _native.Posterior.BUDGET,
        set: Fixed | None = None,
        client: Client | None = None,
        progress: bool | Callback | None = None,
        **options: Any,
    ) -> Posterior:
        """Draws the values under `estimate` from their posterior, with up to `budget` likelihoods."""
        study, plan = self._amended(None, set, options).snapshot(), (samples, seed, int(budget))
        with progress_callback(progress, "likelihoods") as callback:
            found = (
                _native.Posterior(study, plan, callback)
                if client is None
                else _cluster.posterior(client, study, plan, callback)
            )
        return Posterior(found, announce(found.account()[2]))

    def kernel(
        self, language: str = "wgsl", vary: Varied | None = None, *, set: Fixed | None = None, **options: Any
    ) -> bytes:
        """The kernel as a driver would get it, in wgsl, spirv, msl or hlsl. No adapter is needed."""
        return self._amended(vary, set, options).kernel(language)
