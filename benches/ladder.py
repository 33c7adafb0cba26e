"""How solvers are brought to equal error."""

import itertools
from collections.abc import Callable

import numpy as np
from problems import Floats

# Four to a decade, from 1e-2 to 1e-12.
LADDER = [float(f"{10 ** (-k / 4):.2e}") for k in range(8, 49)]


def mean_worst_error(found: Floats, reference: Floats, floor: float) -> float:
    """The mean over members of the worst error, relative to the value or to `floor`."""
    scaled = np.abs(found - reference) / (floor + np.abs(reference))
    return float(np.nan_to_num(scaled.max(axis=(1, 2)).mean(), nan=np.inf))


def loosest_within(error: Callable[[float], float], target: float, near: float) -> float | None:
    """The loosest tolerance within `target`. The next tighter one must be too, which rules out luck."""
    rung = LADDER.index(near)
    while rung > 0 and error(LADDER[rung]) < 5 * target:
        rung -= 1
    for loose, tight in itertools.pairwise(LADDER[rung:]):
        if error(loose) <= target and error(tight) <= target:
            return loose
    return None
