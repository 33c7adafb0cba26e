"""From data to parameters: likelihoods, a problem for other optimisers, and fits."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._feedback import SolverWarning, announce
from ._tables import PathName, Picture, _Table, drawn

# Ctrl-C is heard between so many points.
POINTS_PER_CALL = 4096

Floats = NDArray[np.float64]


class Table(_Table):
    """Columns by name, as the command line writes them."""

    def __init__(self, columns: dict[str, Any], report: dict[str, Any]) -> None:
        super().__init__(columns, report)
        self._index = tuple(columns)[:1]


class Likelihood(Table):
    """A row for each member: its varied values, `nllh`, any gradients and `status`.

    `predicted` has a row for each member and measurement, if that was asked for.
    """

    def __init__(
        self, columns: dict[str, Any], predicted: dict[str, Any] | None, report: dict[str, Any]
    ) -> None:
        super().__init__(columns, report)
        self.predicted = None if predicted is None else Table(predicted, report)


class Problem:
    """A study's objective as a function of its estimated values, for SciPy, emcee and the like.

    The objective is minus the logarithm of the likelihood and of any priors. It is infinite outside the
    bounds and where a solve fails. A point has a value for each of `names`, on the linear scale, and an
    array of points has one in each row. Solves are not verified.
    """

    def __init__(self, study: _native.Study) -> None:
        self._study, self._native = study, _native.Problem(study)
        names, bounds, written, report = self._native.describe()
        self.names: list[str] = names
        self.bounds: list[tuple[float, float]] = [(low, high) for low, high in bounds]
        self.written: Floats = np.array(written)
        self.report = announce(report)

    def __reduce__(self) -> tuple[type[Problem], tuple[_native.Study]]:
        return Problem, (self._study,)

    def __repr__(self) -> str:
        return f"<Problem: {', '.join(self.names)}>"

    def _parts(self, points: Floats) -> list[Floats]:
        if points.ndim == 0 or points.shape[-1] != len(self.names):
            raise _native.StudyError(
                f"a point has {len(self.names)} value(s), for {', '.join(self.names)}; "
                f"this has the shape {points.shape}"
            )
        values, size = np.ascontiguousarray(points).ravel(), POINTS_PER_CALL * len(self.names)
        return [values[first : first + size] for first in range(0, max(len(values), 1), size)]

    def objective(self, points: ArrayLike) -> Any:
        """A number for one point, and an array for many."""
        given = np.asarray(points, dtype=np.float64)
        found = np.concatenate([self._native.objective(part) for part in self._parts(given)])
        return found.reshape(given.shape[:-1])[()]

    def objective_and_gradient(self, points: ArrayLike) -> tuple[Any, Floats]:
        """As `scipy.optimize.minimize` takes them with `jac=True`. A slope that does not exist is NaN."""
        given = np.asarray(points, dtype=np.float64)
        found = [self._native.objective_and_gradient(part) for part in self._parts(given)]
        objectives, gradients = (np.concatenate(parts) for parts in zip(*found, strict=True))
        return objectives.reshape(given.shape[:-1])[()], gradients.reshape(given.shape)

    def gradient(self, points: ArrayLike) -> Floats:
        """The slopes alone."""
        return self.objective_and_gradient(points)[1]


class Fit:
    """The values that fit a study's data best.

    `best` has them by name. The tables `estimates`, `starts`, `profiles` and `predicted` are those of the
    command line. `n_at_best` starts came within 0.1 of the `objective`. Unless it `is_sound`, the best start
    has not converged or is unverified.
    """

    def __init__(self, native: _native.Fit, report: dict[str, Any], study: _native.Study) -> None:
        self._native, self._study, self.report = native, study, report
        tables = (Table(columns, report) for columns in native.tables())
        self.starts, self.estimates, self.profiles, self.predicted = tables
        self.n_at_best, self.is_sound, _ = native.account()
        self.objective = float(self.starts["objective"][0])
        self.best: dict[str, float] = dict(
            zip(self.estimates["name"].tolist(), self.estimates["estimate"].tolist(), strict=True)
        )

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_native": self._native.to_bytes()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._native = _native.Fit.from_bytes(self._study, state["_native"])

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:g}" for name, value in self.best.items())
        return f"<Fit: objective {self.objective:g} from {self.n_at_best} start(s); {values}>"

    def plot(self, path: PathName | None = None, *, ax: Any = None) -> Picture | None:
        """Draws the sorted objectives, the fit, its residuals and the profiles, as `Summary.plot` does."""
        figure, remark = self._native.figure()
        if remark:
            warnings.warn(remark, SolverWarning, stacklevel=2)
        return drawn(figure, path, ax)
