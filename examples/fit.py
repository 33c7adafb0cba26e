"""Fits rate constants to noisy data. Each generation of differential evolution is one ensemble."""

import numpy as np
import stiffsweep
from numpy.typing import NDArray
from scipy.optimize import differential_evolution

STUDY = stiffsweep.Study(
    parameters={"k1": 0.04, "k2": 3e7, "k3": 1e4},
    states={"a": 1, "b": 0, "c": 0},
    equations={"a": "k3*b*c - k1*a", "b": "k1*a - k3*b*c - k2*b^2", "c": "k2*b^2"},
    time={"end": 1e4, "save": "geomspace(0.1, 1e4, 25)"},
)


def fit() -> dict[str, float]:
    exact = STUDY.run()["a"][0]
    measured = exact * np.random.default_rng(0).normal(1, 0.0005, exact.shape)

    def misfit(exponents: NDArray[np.float64]) -> NDArray[np.float64]:
        result = STUDY.run(vary={"k1": 10 ** exponents[0], "k3": 10 ** exponents[1]})
        return np.where(result.ok, ((result["a"] / measured - 1) ** 2).sum(axis=1), np.inf)

    best = differential_evolution(
        misfit, [(-3, 0), (2, 6)], vectorized=True, updating="deferred", polish=False, rng=0
    )
    return {"k1": float(10 ** best.x[0]), "k3": float(10 ** best.x[1])}


if __name__ == "__main__":
    print(fit())
