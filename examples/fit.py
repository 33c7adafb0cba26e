"""Fits two rate constants and the noise to a CSV file, and gives their 95% intervals."""

from pathlib import Path

import stiffsweep

STUDY = stiffsweep.Study(
    parameters={"k1": 1, "k2": 1, "sigma": 1},
    states={"A": 1, "B": 2, "R": 0, "S": 0},
    equations={"A": "-k1*A*B", "B": "-k1*A*B - k2*R*B", "R": "k1*A*B - k2*R*B", "S": "k2*R*B"},
    data=Path(__file__).parent / "kinetics" / "measured.csv",
    noise=dict.fromkeys("ARS", "normal(sigma)"),
    estimate={"k*": "loguniform(1e-3, 10)", "sigma": "loguniform(1e-3, 1)"},
)


def fit() -> stiffsweep.Fit:
    return STUDY.fit(starts=100)


if __name__ == "__main__":
    print(fit().estimates.to_pandas())
