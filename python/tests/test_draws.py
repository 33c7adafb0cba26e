"""Distributions and correlations, against SciPy."""

import numpy as np
import pytest
import stiffsweep
from scipy import stats

DESIGNS = ["random", "lhs", "sobol"]
MARGINS = {
    "gamma(4, 2)": stats.gamma(4, scale=2),
    "gamma(0.05, 1)": stats.gamma(0.05),
    "gamma(10000, 3)": stats.gamma(10000, scale=3),
    "beta(2, 5)": stats.beta(2, 5),
    "beta(0.1, 0.7)": stats.beta(0.1, 0.7),
    "beta(10000, 8000)": stats.beta(10000, 8000),
    "lognormal(0, 0.3)": stats.lognorm(0.3),
}


def draws(vary, **options):
    outputs = {"total": " + ".join(vary)}
    study = stiffsweep.Study(parameters=dict.fromkeys(vary, 1), outputs=outputs, time={"end": 0})
    return study.run(vary, samples=8192, backend="cpu", audit=False, **options).varied


@pytest.mark.parametrize("written", MARGINS)
def test_a_draw_is_scipys_quantile_of_the_uniform_one(written):
    expected = MARGINS[written].ppf(draws({"a": "uniform(0, 1)"})["a"])
    np.testing.assert_allclose(draws({"a": written})["a"], expected, rtol=1e-8)


@pytest.mark.parametrize("design", DESIGNS)
def test_correlated_draws_keep_their_margins_and_have_the_copulas_ranks(design):
    vary = dict(zip("abcdefg", MARGINS, strict=True))
    pairs = {("a", "g"): 0.6, ("d", "a"): -0.5, ("g", "d"): -0.2, ("b", "e"): 0.95}
    found = draws(vary, design=design, correlation=[(*pair, rho) for pair, rho in pairs.items()])
    for name, written in vary.items():
        assert stats.kstest(found[name], MARGINS[written].cdf).pvalue > 1e-3, written
    for (a, b), rho in (pairs | {("a", "b"): 0, ("c", "g"): 0}).items():
        spearman = 6 / np.pi * np.arcsin(rho / 2)
        assert stats.spearmanr(found[a], found[b]).statistic == pytest.approx(spearman, abs=0.035)
    assert found["c"].tobytes() == draws(vary, design=design)["c"].tobytes()


@pytest.mark.parametrize("design", DESIGNS)
def test_choices_are_equally_likely_and_follow_a_correlation(design):
    found = draws(
        {"a": "normal(0, 1)", "b": "choice(7, 1, 1, 3)"}, design=design, correlation=[["a", "b", 1]]
    )
    values, counts = np.unique(found["b"], return_counts=True)
    assert values.tolist() == [1, 3, 7] and stats.chisquare(counts, [4096, 2048, 2048]).pvalue > 1e-3
    assert (np.diff(found["b"][np.argsort(found["a"])]) >= 0).all()


@pytest.mark.parametrize(
    ("correlation", "message"),
    [
        ([["a", "b", 0.9], ["b", "c", 0.9], ["a", "c", -0.9]], "cannot all hold"),
        ([["a", "b", 1.5]], "between -1 and 1"),
        ([["a", "b", 0.1], ["b", "a", 0.2]], "already"),
        ([["a", "a", 0.1]], "two different"),
        ([["a", "d", 0.1]], "`d` has no distribution"),
        (["a", "b", 0.1], "write the correlations as"),
    ],
)
def test_impossible_correlations_are_refused(correlation, message):
    with pytest.raises(stiffsweep.StudyError, match=message):
        draws(dict.fromkeys("abc", "normal(0, 1)") | {"d": "values(1)"}, correlation=correlation)


def test_sobol_indices_refuse_correlated_inputs(decay):
    vary = dict.fromkeys(["k", "y"], "uniform(1, 2)")
    study = stiffsweep.Study(
        **decay.to_dict(), vary=vary, sweep={"samples": 64, "correlation": [["k", "y", 0.5]]}
    )
    with pytest.raises(stiffsweep.StudyError, match="independent inputs"):
        study.sensitivity()
    assert set(study.sensitivity(set={"y": 1})["parameter"]) == {"k"}
