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


def cheapest_within(
    trial: Callable[[float], tuple[float, float]], target: float, near: float
) -> float | None:
    """The loosest tolerance within `target`. The next tighter one must be too, which rules out luck.

    `trial` gives a tolerance's error and rough cost. One up to `near` is taken if it is clearly cheaper, as
    it is where the looser one has every member verified.
    """
    rung, best = LADDER.index(near), None
    while rung > 0 and trial(LADDER[rung])[0] < 5 * target:
        rung -= 1
    for loose, tight in itertools.pairwise(LADDER[rung:]):
        if best is not None and loose < near:
            break
        is_within = trial(loose)[0] <= target and trial(tight)[0] <= target
        if is_within and (best is None or trial(loose)[1] < 0.7 * trial(best)[1]):
            best = loose
    return best
