"""Spreads ranges of members over a Dask cluster. Dask schedules them, and redoes what a lost worker had."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise
from typing import Any

from . import _native
from ._feedback import Callback

# Several tasks per thread even out the load, and bound what a lost worker takes with it.
TASKS_PER_THREAD = 4
LARGEST_TASK = 1 << 20
MOST_TASKS = 10_000
PARTS_PER_MERGE = 8

SummaryPart = tuple[bytes, str]

_compiling = threading.Lock()


@lru_cache(maxsize=4)
def _compiled(study_json: str, device: str | None) -> _native.Ensemble:
    study = _native.Study.from_json(study_json)
    if device is not None:
        study.option("device", device)
    return study.compile()


def _ensemble(study_json: str) -> _native.Ensemble:
    """This worker's compiled study, on the adapter that its environment names."""
    with _compiling:
        return _compiled(study_json, os.environ.get("STIFFSWEEP_DEVICE") or None)


def _share(study_json: str) -> str:
    return study_json


def _solve_range(study_json: str, first: int, end: int) -> dict[str, Any]:
    return _ensemble(study_json).solve(first, end, None)


def _summarize_range(study_json: str, first: int, end: int) -> SummaryPart:
    empty = _native.Study.from_json(study_json).empty_summary()
    summary, report = _ensemble(study_json).summarize(empty, first, end, None)
    return summary.to_bytes(), report


def _merge(study_json: str, parts: list[SummaryPart]) -> SummaryPart:
    summary = _native.Study.from_json(study_json).empty_summary()
    for state, _ in parts:
        summary.merge_bytes(state)
    return summary.to_bytes(), _native.merge_reports(parts[0][1], [report for _, report in parts[1:]])


def _spread(
    client: Any, study: _native.Study, task: Callable[[str, int, int], Any], progress: Callback | None
) -> tuple[Any, list[Any]]:
    """Runs `task` on consecutive ranges. Returns the futures of the study and of the finished parts."""
    from distributed import as_completed

    total = study.n_members()
    wanted = max(TASKS_PER_THREAD * max(sum(client.nthreads().values()), 1), -(-total // LARGEST_TASK))
    n_tasks = min(total, wanted, MOST_TASKS)
    ranges = list(pairwise(total * i // n_tasks for i in range(n_tasks + 1)))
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


def summarize(client: Any, study: _native.Study, progress: Callback | None) -> SummaryPart:
    shared, futures = _spread(client, study, _summarize_range, progress)
    while len(futures) > 1:
        groups = [futures[i : i + PARTS_PER_MERGE] for i in range(0, len(futures), PARTS_PER_MERGE)]
        futures = [client.submit(_merge, shared, group, pure=False) for group in groups]
    part: SummaryPart = futures[0].result()
    return part
