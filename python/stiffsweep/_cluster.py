"""Spreads ranges of members over a Dask cluster. Dask schedules them, and redoes what a lost worker had."""

from __future__ import annotations

import json
import os
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import pairwise
from typing import Any, TypeVar

from . import _native
from ._feedback import Callback

# Several tasks per thread even out the load, and bound what a lost worker takes with it.
TASKS_PER_THREAD = 4
LARGEST_TASK = 1 << 20
MOST_TASKS = 10_000
PARTS_PER_MERGE = 8

# Statistics as bytes, and their report.
Part = tuple[bytes, str]
Compiled = TypeVar("Compiled")

_compiling = threading.Lock()


@lru_cache(maxsize=4)
def _cached(make: Callable[[_native.Study], Any], study_json: str, device: str | None) -> Any:
    study = _native.Study.from_json(study_json)
    if device is not None and json.loads(study_json).get("solver", {}).get("backend") != "cpu":
        study.option("device", device)
    return make(study)


def _compiled(make: Callable[[_native.Study], Compiled], study_json: str) -> Compiled:
    """This worker's compiled study, on the adapter that its environment names."""
    with _compiling:
        compiled: Compiled = _cached(make, study_json, os.environ.get("STIFFSWEEP_DEVICE") or None)
    return compiled


@dataclass(frozen=True)
class _Maker:
    """Unlike a partial function it equals its copies, so a worker compiles once."""

    kind: str
    plan: tuple[int, int, int]

    def __call__(self, study: _native.Study) -> Any:
        return getattr(_native, self.kind)(study, self.plan)


def _share(study_json: str) -> str:
    return study_json


def _solve_range(study_json: str, first: int, end: int) -> dict[str, Any]:
    return _compiled(_native.Study.compile, study_json).solve(first, end, None)


def _summarize_range(by: str | None, study_json: str, first: int, end: int) -> Part:
    empty = _native.Study.from_json(study_json).empty_summary(by)
    summary, report = _compiled(_native.Study.compile, study_json).summarize(empty, first, end, None)
    return summary.to_bytes(), report


def _sobol_range(study_json: str, first: int, end: int) -> Part:
    return _compiled(_native.SobolWorker, study_json).solve(first, end)


def _fit_range(plan: tuple[int, int, bool], study_json: str, first: int, end: int) -> bytes:
    ended: bytes = _compiled(_Maker("FitWorker", plan), study_json).descend(first, end)
    return ended


def _likelihoods(plan: tuple[int, int, int], study_json: str, part: bytes) -> bytes:
    found: bytes = _compiled(_Maker("PosteriorWorker", plan), study_json).solve(part)
    return found


def _report(parts: list[Part]) -> str:
    return _native.merge_reports(parts[0][1], [report for _, report in parts[1:]])


def _merge_summaries(by: str | None, study_json: str, parts: list[Part]) -> Part:
    summary = _native.Study.from_json(study_json).empty_summary(by)
    for state, _ in parts:
        summary.merge_bytes(state)
    return summary.to_bytes(), _report(parts)


def _merge_sobol(_study_json: str, parts: list[Part]) -> Part:
    return _native.SobolAnalysis.merge([state for state, _ in parts]), _report(parts)


def _spread(
    client: Any,
    study: _native.Study,
    task: Callable[[str, int, int], Any],
    progress: Callback | None,
    shape: Sequence[int] | None = None,
) -> tuple[Any, list[Any]]:
    """Runs `task` on consecutive ranges. Returns the futures of the study and of the finished parts.

    `shape` is the number of groups that must stay together, and of members in each.
    """
    from distributed import as_completed

    n_groups, size = shape or (study.n_members(), 1)
    total = n_groups * size
    wanted = max(TASKS_PER_THREAD * max(sum(client.nthreads().values()), 1), -(-total // LARGEST_TASK))
    n_tasks = min(n_groups, wanted, MOST_TASKS)
    ranges = list(pairwise(n_groups * i // n_tasks * size for i in range(n_tasks + 1)))
    # A task's result, unlike scattered data, can be made again when its worker dies.
    shared = client.submit(_share, study.to_json())
    futures = [client.submit(task, shared, first, end, pure=False) for first, end in ranges]
    sizes = {future.key: end - first for future, (first, end) in zip(futures, ranges, strict=True)}
    done = 0
    try:
        for future in as_completed(futures):  # type: ignore[no-untyped-call]
            if future.status in ("error", "cancelled"):
                future.result()
            done += sizes[future.key]
            if progress is not None:
                progress(done, total)
    except BaseException:
        client.cancel(futures)
        raise
    return shared, futures


def solve(client: Any, study: _native.Study, progress: Callback | None) -> list[dict[str, Any]]:
    _, futures = _spread(client, study, _solve_range, progress)
    parts: list[dict[str, Any]] = client.gather(futures)
    return parts


def _reduce(client: Any, merge: Callable[[str, list[Part]], Part], shared: Any, futures: list[Any]) -> Part:
    while len(futures) > 1:
        groups = [futures[i : i + PARTS_PER_MERGE] for i in range(0, len(futures), PARTS_PER_MERGE)]
        futures = [client.submit(merge, shared, group, pure=False) for group in groups]
    part: Part = futures[0].result()
    return part


def summarize(client: Any, study: _native.Study, by: str | None, progress: Callback | None) -> Part:
    spread = _spread(client, study, partial(_summarize_range, by), progress)
    return _reduce(client, partial(_merge_summaries, by), *spread)


def sensitivity(client: Any, study: _native.Study, progress: Callback | None) -> _native.Sensitivity:
    analysis = _native.SobolAnalysis(study)
    spread = _spread(client, study, _sobol_range, progress, analysis.shape())
    return analysis.finish(*_reduce(client, _merge_sobol, *spread))


def fit(
    client: Any, study: _native.Study, plan: tuple[int, int, bool], progress: Callback | None
) -> _native.Fit:
    own = _native.FitWorker(study, plan)
    _, futures = _spread(client, study, partial(_fit_range, plan), progress, (plan[0], 1))
    return own.conclude(client.gather(futures), progress)


def posterior(
    client: Any, study: _native.Study, plan: tuple[int, int, int], progress: Callback | None
) -> _native.Posterior:
    shared = client.submit(_share, study.to_json())

    def solve_all(parts: list[bytes], done: int) -> list[bytes]:
        if progress is not None:
            progress(done, plan[2])
        found: list[bytes] = client.gather(
            [client.submit(_likelihoods, plan, shared, part, pure=False) for part in parts]
        )
        return found

    return _native.Posterior.spread(study, plan, max(sum(client.nthreads().values()), 1), solve_all)
