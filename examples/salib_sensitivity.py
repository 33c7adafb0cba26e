"""SALib's sampler and analyser around `run`: which rate constant decides Robertson's end state?"""

from pathlib import Path
from typing import Any

import numpy as np
import stiffsweep
from SALib.analyze import sobol as analyser
from SALib.sample import sobol as sampler

STUDY = stiffsweep.Study.load(Path(__file__).with_name("robertson.toml"))
BOUNDS = {"k1": (0.02, 0.08), "k2": (1e7, 5e7), "k3": (5e3, 2e4)}


def indices() -> Any:
    problem = {"num_vars": len(BOUNDS), "names": list(BOUNDS), "bounds": list(BOUNDS.values())}
    samples = sampler.sample(problem, 2048, calc_second_order=False, seed=1)
    result = STUDY.run(vary=dict(zip(BOUNDS, samples.T, strict=True)), save=[1e3])
    if not result.ok.all():
        raise RuntimeError("Sobol indices need every member")
    return analyser.analyze(problem, np.array(result["a"][:, 0]), calc_second_order=False, seed=1)


if __name__ == "__main__":
    for table in indices().to_df():
        print(table)
