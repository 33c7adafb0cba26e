"""Effective draws per CPU-second of a PEtab problem's posterior, beside emcee on AMICI, on one thread.

Ours is judged by how much the medians differ between seeds. emcee is judged by its autocorrelation time,
and starts from our draws, so it is spared its burn-in. Both take the worst parameter, on PEtab's scales.
"""

import argparse
import logging
import time
import warnings
from pathlib import Path

from gradients import Floats, Peer  # isort: skip  (it limits the threads)

import emcee
import numpy as np
import stiffsweep
from timing import print_table

SEEDS = 5
WALKERS = 32
STEPS_AT_A_TIME = 50


def ours(path: Path, peer: Peer) -> Floats:
    """By seed, draw and parameter."""
    study, rows, draws = stiffsweep.Study.load(path), [], []
    for seed in range(SEEDS):
        started = time.process_time()
        found = study.posterior(seed=seed, backend="cpu")
        spent, evidence = time.process_time() - started, f"{found.log_evidence:.2f}"
        rows.append((seed, found.converged, found.report["members"], evidence, spent))
        draws.append(peer.scaled(np.column_stack(list(found.values()))))
    print_table(["seed", "converged", "likelihoods", "log evidence", "CPU-s"], [list(row) for row in rows])
    every, medians = np.concatenate(draws), np.median(draws, axis=1)
    print(f"the medians' widest range is {max(np.ptp(medians, axis=0) / every.std(axis=0)):.3f} sd")
    # Of n independent draws, the share below the true median has the variance 1/(4n).
    shares = (np.array(draws) < np.median(every, axis=0)).mean(axis=1)
    seconds = np.mean([row[-1] for row in rows])
    effective = min(0.25 / shares.var(axis=0, ddof=1).max(), len(draws[0]))
    print(f"ours: {effective:.0f} effective draws, {effective / seconds:.3g} a second")
    return np.array(draws)


def theirs(peer: Peer, starts: Floats, budget: float) -> None:
    def density(point: Floats) -> float:
        is_inside = ((peer.problem.lb <= point) & (point <= peer.problem.ub)).all()
        return -float(np.nan_to_num(peer.problem.objective(point), nan=np.inf)) if is_inside else -np.inf

    peer.use(1e-6)
    sampler, started = emcee.EnsembleSampler(*starts.shape, density), time.process_time()
    while time.process_time() - started < budget:
        sampler.run_mcmc(None if sampler.iteration else starts, STEPS_AT_A_TIME)
    memory = sampler.get_autocorr_time(tol=0).max()
    effective = WALKERS * sampler.iteration / memory
    print(f"emcee: {sampler.iteration} steps, with an autocorrelation time of {memory:.0f}")
    print(
        f"emcee: {effective:.0f} effective draws, {effective / (time.process_time() - started):.3g} a second"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problem", type=Path, help="a PEtab problem without priors")
    parser.add_argument("--models", type=Path, default=Path("target/amici"), help="where AMICI compiles")
    parser.add_argument("--seconds", type=float, default=120, help="emcee's time")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    logging.disable(logging.ERROR)
    peer = Peer(arguments.problem, arguments.models.absolute())
    draws = ours(arguments.problem, peer)[0]
    theirs(peer, np.random.default_rng(0).permutation(draws)[:WALKERS], arguments.seconds)


if __name__ == "__main__":
    main()
