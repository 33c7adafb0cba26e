"""What users of SciPy write."""

import numpy as np
import pytest
import stiffsweep
from conftest import ROOT
from scipy import stats


def test_atol_may_be_a_list_in_the_order_of_the_states(decay):
    by_name = decay.run(atol={"y": 1e-3, "z": 1e-9})
    for atol in [[1e-3, 1e-9], (1e-3, 1e-9), np.array([1e-3, 1e-9])]:
        assert decay.run(atol=atol).y.tobytes() == by_name.y.tobytes()
    assert decay.run(atol=[1e-12, 1e-3], rtol=1e-12).steps > decay.run(atol=[1e-3, 1e-12], rtol=1e-12).steps
    with pytest.raises(stiffsweep.StudyError, match="3 values, for 2"):
        decay.run(atol=[1e-6] * 3)


@pytest.mark.parametrize("backend", ["cpu", "gpu"])
def test_an_infinite_max_step_is_no_limit(backend):
    tables = {"states": {"y": 0}, "equations": {"y": 1}, "time": {"end": 100}}
    free = stiffsweep.Study(**tables).run(max_step=np.inf, backend=backend)
    assert free["y"][0, 0] == pytest.approx(100) and free.steps < stiffsweep.Study(**tables).run().steps
    assert stiffsweep.Study(**tables, solver={"max_step": np.inf}).run().steps == free.steps


def test_an_initial_value_may_have_its_name_in_results(decay):
    exact = np.array([2, 3]) * np.exp(-2)
    for result in [decay.run({"y(0)": [2, 3]}), decay.run({"y(0)": "values(2, 3)"})]:
        np.testing.assert_allclose(result["y"][:, -1], exact, rtol=1e-5)
    assert decay.run(set={"y(0)": 2})["y"][0, -1] == pytest.approx(exact[0], rel=1e-5)
    written = stiffsweep.Study(**decay.to_dict(), vary={"y(0)": [2, 3]})
    np.testing.assert_allclose(written.run()["y"][:, -1], exact, rtol=1e-5)
    with pytest.raises(stiffsweep.StudyError, match="both set and varied"):
        decay.run({"y(0)": [2, 3]}, set={"y": 1})


def test_a_save_time_may_be_a_rounding_past_the_end(decay):
    times = np.arange(4) * 0.1
    assert times[-1] > 0.3 and decay.run(end=0.3, save=times).t[-1] == 0.3
    with pytest.raises(stiffsweep.StudyError, match="outside the span"):
        decay.run(end=0.3, save=[0.3000001])


@pytest.mark.parametrize(
    ("arguments", "ours"),
    [
        ({"t_eval": [1]}, "`save`"),
        ({"t_span": (0, 1)}, "`start` and `end`"),
        ({"set": {"k": [1, 2]}}, "vary="),
    ],
)
def test_another_solvers_spelling_is_answered_with_ours(decay, arguments, ours):
    with pytest.raises(stiffsweep.StudyError, match=ours):
        decay.run(**arguments)


def test_unsorted_saves_are_sorted_with_a_warning(decay):
    with pytest.warns(stiffsweep.SolverWarning, match="sorted"):
        assert decay.run(save=[0, 1, 2, 0, 1, 2]).t.tolist() == [0, 0, 1, 1, 2, 2]


def test_a_first_value_that_waits_for_a_constraint_is_not_shown():
    assert np.isnan(stiffsweep.Study.load(ROOT / "tests/inputs/late.xml").states["x"])


def test_a_study_shows_its_states_and_parameters(decay):
    assert (decay.states, decay.parameters) == ({"y": 1, "z": 1}, {"k": 1})
    assert repr(decay) == "<Study: 2 state(s): y=1, z=1; 1 parameter(s): k=1>"
    assert stiffsweep.Study.load(ROOT / "examples" / "enzyme.xml").parameters["k_off"] == 400


@pytest.mark.parametrize(
    "frozen",
    [
        stats.uniform(1, 2),
        stats.norm(loc=5, scale=0.5),
        stats.truncnorm(-1, np.inf, 2, 0.5),
        stats.triang(0.25, 1, 4),
        stats.loguniform(0.1, 10),
        stats.lognorm(0.5, scale=3),
        stats.gamma(2, scale=3),
        stats.expon(scale=2),
        stats.beta(0.01, 5),
    ],
    ids=lambda frozen: frozen.dist.name,
)
def test_a_frozen_distribution_gives_its_own_quantiles(decay, frozen):
    options = {"samples": 64, "design": "sobol", "end": 0, "save": [0]}
    shares = decay.run({"k": "uniform(0, 1)"}, **options)["k"]
    np.testing.assert_allclose(decay.run({"k": frozen}, **options)["k"], frozen.ppf(shares), rtol=1e-8)


@pytest.mark.parametrize("frozen", [stats.cauchy(), stats.gamma(2, loc=1), stats.norm([1, 2])])
def test_a_distribution_that_we_lack_is_refused(decay, frozen):
    with pytest.raises(stiffsweep.StudyError, match=frozen.dist.name):
        decay.run({"k": frozen})


def test_gradients_may_be_a_list(decay):
    result = decay.run(gradients=["k", "y(0)"], end=1, save=[1])
    np.testing.assert_allclose(
        [result["d(y)/d(k)"][0, 0], result["d(y)/d(y(0))"][0, 0]], [-np.exp(-1), np.exp(-1)], rtol=1e-4
    )


def test_the_label_has_the_name_that_frames_give_it(decay):
    result = decay.run(table={"name": ["a", "b"], "k": [1, 2]}, label="name")
    assert list(result["label"]) == list(result["name"]) == ["a", "b"]


def test_none_is_no_value(decay):
    with pytest.raises(stiffsweep.StudyError, match="`k` None"):
        decay.run(set={"k": None})
