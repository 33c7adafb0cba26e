import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import stiffsweep
from distributed import Client
from scipy import optimize, stats

KINETICS = Path(__file__).parents[2] / "examples" / "kinetics" / "study.toml"
TIMES = np.array([0.5, 1, 2, 3, 5])
MEASURED = np.array([1.7, 1.1, 0.8, 0.4, 0.2])


def decay(noise="normal(s)", **estimate):
    return stiffsweep.Study(
        parameters={"k": 0.5, "s": 0.1},
        states={"y": 2},
        equations={"y": "-k*y"},
        data=pd.DataFrame({"t": TIMES, "y": MEASURED}),
        noise={"y": noise},
        estimate=estimate or {"k": "loguniform(0.01, 10)", "s": "loguniform(0.01, 10)"},
        solver={"rtol": 1e-9},
    )


@pytest.mark.parametrize(
    ("noise", "density"),
    [
        ("normal(s*y)", lambda y, s: stats.norm(y, s * y)),
        ("lognormal(s)", lambda y, s: stats.lognorm(s, scale=y)),
        ("laplace(s)", lambda y, s: stats.laplace(y, s)),
        ("loglaplace(s)", lambda y, s: stats.loglaplace(1 / s, scale=y)),
    ],
)
def test_each_noise_has_scipys_density(noise, density):
    def exact(point):
        return -density(2 * np.exp(-point[0] * TIMES), point[1]).logpdf(MEASURED).sum()

    objective, gradient = decay(noise).problem().objective_and_gradient([0.4, 0.2])
    assert objective == pytest.approx(exact([0.4, 0.2]), abs=1e-6)
    assert gradient == pytest.approx(optimize.approx_fprime([0.4, 0.2], exact), rel=1e-4, abs=1e-4)


@pytest.mark.parametrize(
    ("written", "prior"),
    [
        ("normal(0.3, 0.2)", stats.norm(0.3, 0.2)),
        ("lognormal(-1, 0.5)", stats.lognorm(0.5, scale=np.exp(-1))),
        ("truncnormal(0.3, 0.2, 0.35, 1)", stats.truncnorm(0.25, 3.5, 0.3, 0.2)),
        ("triangular(0, 0.5, 2)", stats.triang(0.25, 0, 2)),
        ("gamma(3, 0.1)", stats.gamma(3, scale=0.1)),
        ("beta(2, 5)", stats.beta(2, 5)),
    ],
)
def test_each_prior_has_scipys_density_and_moves_the_fit(written, prior):
    def exact(k):
        return -stats.norm(2 * np.exp(-k * TIMES), 0.1).logpdf(MEASURED).sum() - prior.logpdf(k)

    study, points = decay(k=written), np.array([[0.4], [0.7]])
    objectives, gradients = study.problem().objective_and_gradient(points)
    assert objectives == pytest.approx([exact(0.4), exact(0.7)], abs=1e-6)
    assert gradients[:, 0] == pytest.approx(
        [(exact(k + 1e-6) - exact(k - 1e-6)) / 2e-6 for k in (0.4, 0.7)], rel=1e-5
    )
    best = optimize.minimize_scalar(exact, bounds=(0.36, 0.9), options={"xatol": 1e-8})
    assert study.fit(10).best["k"] == pytest.approx(best.x, rel=1e-3)


def test_scipy_finds_the_same_fit_through_a_problem():
    study = stiffsweep.Study.load(KINETICS)
    problem, fit = pickle.loads(pickle.dumps(study.problem())), study.fit(20)
    found = optimize.minimize(
        problem.objective_and_gradient, problem.written, jac=True, bounds=problem.bounds, tol=1e-12
    )
    assert dict(zip(problem.names, found.x, strict=True)) == pytest.approx(fit.best, rel=1e-3)
    assert problem.objective(found.x) == pytest.approx(fit.objective, abs=1e-3)
    assert problem.objective([[found.x, -found.x, [np.nan, 1, 1]]]).tolist() == [
        [problem.objective(found.x), np.inf, np.inf]
    ]
    with pytest.raises(stiffsweep.StudyError, match="k1, k2, sigma"):
        problem.objective([1, 2])


def test_a_likelihood_has_a_row_for_each_member_and_each_measurement():
    found = decay().likelihood({"k": [0.4, 0.6]}, gradients="k", predicted=True)
    assert list(found) == ["member", "k", "nllh", "d(nllh)/d(k)", "status"]
    predicted = found.predicted.to_pandas()
    assert predicted.predicted.to_numpy() == pytest.approx(
        2 * np.exp(-np.outer([0.4, 0.6], TIMES)).ravel(), rel=1e-7
    )
    assert predicted.measured.tolist() == [*MEASURED, *MEASURED]


def test_a_fit_is_the_same_on_a_cluster_and_survives_pickling():
    study = stiffsweep.Study.load(KINETICS)
    own = study.fit(12, seed=4, set={"sigma": 0.015})
    with Client(n_workers=2, threads_per_worker=1, processes=False, dashboard_address=None) as client:
        spread = pickle.loads(pickle.dumps(study.fit(12, seed=4, set={"sigma": 0.015}, client=client)))
    assert list(own.best) == ["k1", "k2"]
    for table in ("starts", "estimates", "profiles", "predicted"):
        pd.testing.assert_frame_equal(getattr(own, table).to_pandas(), getattr(spread, table).to_pandas())
    assert spread.plot().png == own.plot().png


def test_a_posterior_matches_quadrature_and_gives_bands():
    study = decay("normal(0.1)", k="gamma(2, 0.1)")
    found, rates = study.posterior(2000), np.linspace(0.2, 0.8, 601)
    curves = 2 * np.exp(-np.outer(rates, TIMES))
    density = stats.gamma(2, scale=0.1).pdf(rates) * stats.norm(curves, 0.1).pdf(MEASURED).prod(axis=1)
    assert found.converged and found.log_evidence == pytest.approx(np.log(1e-3 * density.sum()), abs=0.1)
    assert found.summary["mean"][0] == pytest.approx(np.average(rates, weights=density), abs=0.004)
    assert dict(found.to_xarray()["k"].sizes) == {"chain": 4, "draw": 500}
    plain, noisy = (study.run(table=found, save=[2], noisy=flag)["y"].var() for flag in (False, True))
    assert plain == pytest.approx(np.cov(curves[:, 2], aweights=density, ddof=0), rel=0.15)
    assert noisy == pytest.approx(plain + 0.01, rel=0.15)
    with pytest.warns(stiffsweep.SolverWarning, match="budget"):
        assert not decay().posterior(budget=1000).converged


def test_a_posterior_is_the_same_on_a_cluster_and_survives_pickling():
    own = decay().posterior(seed=4)
    with Client(n_workers=2, threads_per_worker=1, processes=False, dashboard_address=None) as client:
        spread = pickle.loads(pickle.dumps(decay().posterior(seed=4, client=client)))
    pd.testing.assert_frame_equal(own.to_pandas(), spread.to_pandas())
    assert spread.log_evidence == own.log_evidence and spread.plot().png == own.plot().png
