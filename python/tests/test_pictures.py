import io

import numpy as np
import pytest
import stiffsweep
from matplotlib.figure import Figure

DECAY = stiffsweep.Study(
    parameters={"k": 1, "a": 1},
    states={"y": "a"},
    equations={"y": "-k*y"},
    time={"end": 2},
    measures={"area": "integral(y)"},
)


def test_a_time_course_is_drawn_in_the_datas_own_coordinates():
    ax = Figure().subplots()
    assert DECAY.run().plot(show="y", scale="log", ax=ax) is None
    t, y = ax.lines[0].get_data()
    assert len(t) > 100 and (ax.get_xlabel(), ax.get_ylabel(), ax.get_yscale()) == ("t", "y", "log")
    np.testing.assert_allclose(y, np.exp(-t), rtol=1e-5)


def test_a_family_has_its_legend_and_each_panel_needs_its_axes():
    result = DECAY.run({"k": "linspace(1, 2, 11)", "a": "values(1, 3)"})
    with pytest.raises(stiffsweep.StudyError, match="2 panels"):
        result.plot(ax=Figure().subplots())
    axes = Figure().subplots(1, 2)
    result.plot(ax=axes)
    k, area = axes[1].lines[1].get_data()
    np.testing.assert_allclose(area, -3 * np.expm1(-2 * k) / k, rtol=1e-5)
    assert "a = 3" in [text.get_text() for text in axes[0].get_legend().get_texts()]


def test_maps_and_bars_can_be_drawn_too():
    figure = Figure()
    left, right = figure.subplots(1, 2)
    DECAY.run({"k": "geomspace(0.1, 10, 9)", "a": "linspace(1, 2, 9)"}).plot(show="area", ax=left)
    DECAY.sensitivity({"k": "uniform(1, 1.1)", "a": "uniform(1, 2)"}, samples=64).plot(show="area", ax=right)
    figure.savefig(io.BytesIO())
    assert len(left.images) == 1 and len(figure.axes) == 3
    assert [label.get_text() for label in right.get_yticklabels()] == ["a", "k"]


def test_characters_that_the_font_lacks_earn_a_warning():
    result = stiffsweep.Study(states={"濃": 1}, equations={"濃": 0}, time={"end": 1}).run()
    with pytest.warns(stiffsweep.SolverWarning, match="font lacks"):
        result.plot()
