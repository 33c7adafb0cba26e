"""SciPy's frozen distributions, as a study writes them."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from . import _native

Written = tuple[str, list[float]] | None

# From SciPy's name, and its shapes, loc and scale. None for a shift or a scale that ours lacks.
FORMS: dict[str, Callable[..., Written]] = {
    "uniform": lambda loc, scale: ("uniform", [loc, loc + scale]),
    "norm": lambda loc, scale: ("normal", [loc, scale]),
    "truncnorm": lambda a, b, loc, scale: (
        "truncnormal",
        [loc, scale, loc + max(a, -FAR) * scale, loc + min(b, FAR) * scale],
    ),
    "triang": lambda c, loc, scale: ("triangular", [loc, loc + c * scale, loc + scale]),
    "loguniform": lambda a, b, loc, scale: None if loc else ("loguniform", [a * scale, b * scale]),
    "lognorm": lambda s, loc, scale: None if loc else ("lognormal", [math.log(scale), s]),
    "gamma": lambda a, loc, scale: None if loc else ("gamma", [a, scale]),
    "expon": lambda loc, scale: None if loc else ("gamma", [1, scale]),
    "beta": lambda a, b, loc, scale: None if loc or scale != 1 else ("beta", [a, b]),
}
FORMS["reciprocal"] = FORMS["loguniform"]
# So many standard deviations stand for an end that is not cut.
FAR = 1e3


def as_written(name: str, value: Any) -> Any:
    """The text of a frozen distribution. Any other value stays as it is."""
    if not (hasattr(value, "ppf") or hasattr(value, "icdf")):
        return value
    family = getattr(value, "dist", None)
    if family is None or family.name not in FORMS:
        kind = type(value).__name__ if family is None else family.name
        raise _native.StudyError(
            f"`{name}`: {kind} is not one of SciPy's frozen {', '.join(FORMS)}; give an array of draws"
        )
    keys = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0, "scale": 1, **dict(zip(keys, value.args, strict=False)), **value.kwds}
    try:
        written = FORMS[family.name](*(float(given[key]) for key in keys))
    except (TypeError, ValueError):
        raise _native.StudyError(
            f"`{name}`: each argument of {family.name} must be one valid number"
        ) from None
    if written is None:
        raise _native.StudyError(
            f"`{name}`: our {family.name} has no such loc or scale; derive the parameter from another "
            "that is drawn, or give an array of draws"
        )
    return f"{written[0]}({', '.join(map(repr, written[1]))})"
