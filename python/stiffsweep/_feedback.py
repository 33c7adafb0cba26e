"""Progress and warnings."""

import json
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from . import _native

Callback = Callable[[int, int], object]

QUIET_SECONDS = 2.0


class SolverWarning(UserWarning):
    """Some members failed or are unverified, the audit found large errors, or the run did not go as asked."""


def announce(report: str) -> dict[str, Any]:
    """Warns the caller of a public method about what the report holds, and parses it."""
    for message in _native.report_messages(report):
        warnings.warn(message, SolverWarning, stacklevel=3)
    parsed: dict[str, Any] = json.loads(report)
    return parsed


@contextmanager
def progress_callback(progress: bool | Callback | None, noun: str = "members") -> Iterator[Callback | None]:
    """The caller's function, or one that keeps a line on standard error."""
    if callable(progress):
        yield progress
        return
    is_watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if not (is_watched if progress is None else progress):
        yield None
        return
    started = time.monotonic()
    show_from = started + (QUIET_SECONDS if progress is None else 0.0)
    has_shown = False

    def show(done: int, total: int) -> None:
        nonlocal has_shown
        if time.monotonic() >= show_from:
            has_shown = True
            waited = time.monotonic() - started
            stage = (
                f"{done:,} of {total:,} {noun} ({done / total:.0%})" if done else f"auditing, {waited:.0f} s"
            )
            print(f"\r{stage}", end="", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        if has_shown:
            print(file=sys.stderr)
