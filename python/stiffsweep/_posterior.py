"""Draws from a posterior."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any

from . import _native
from ._feedback import SolverWarning
from ._fit import Table
from ._tables import PathName, Picture, drawn

if TYPE_CHECKING:
    import xarray

# They take turns among the draws.
REPLICATES = 4


class Posterior(Table):
    """Equally weighted draws, as a column for each estimated name. It serves as `table` in `Study.run`.

    `summary` has each name's mean, standard deviation and quantiles. Unless it has `converged`, independent
    replicates disagree, or tighter solves doubt the likelihood.
    """

    def __init__(self, native: _native.Posterior, report: dict[str, Any]) -> None:
        draws, summary = native.tables()
        super().__init__(draws, report)
        self._native, self.summary = native, Table(summary, report)
        (self.log_evidence, self.log_evidence_error), self.converged, _ = native.account()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_native": self._native.to_bytes()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._native = _native.Posterior.from_bytes(state["_native"])

    def to_xarray(self) -> xarray.Dataset:
        """A dataset over `chain` and `draw`, as ArviZ reads it. The chains are the independent replicates."""
        import xarray

        count = len(next(iter(self.values()))) // REPLICATES
        chains = {
            name: values[: count * REPLICATES].reshape(count, REPLICATES).T for name, values in self.items()
        }
        variables = {name: (("chain", "draw"), values) for name, values in chains.items()}
        return xarray.Dataset(variables, coords={"chain": range(REPLICATES), "draw": range(count)})

    def plot(self, path: PathName | None = None, *, ax: Any = None) -> Picture | None:
        """Draws the corner plot, as `Summary.plot` does."""
        figure, remark = self._native.figure()
        if remark:
            warnings.warn(remark, SolverWarning, stacklevel=2)
        return drawn(figure, path, ax)
