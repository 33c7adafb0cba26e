import io
import pickle

import numpy as np
import pandas as pd
import pytest
import stiffsweep
from scipy import stats

MODEL = {"parameters": {"k": 0.3}, "states": {"A": 0}, "equations": {"A": "-k*A"}, "outputs": {"conc": "A/2"}}
RECORDS = pd.DataFrame(
    {"ID": [1, 1, 1, 12, 12], "TIME": [0, 1, 4, 0, 2], "AMT": [10, 0, 0, 30, 0], "DV": [0, 3, 2, 0, 9]}
)


@pytest.mark.parametrize(
    ("noise", "law"),
    [
        ("normal(sqrt(0.2^2 + (0.1*conc)^2))", lambda conc: stats.norm(conc, np.hypot(0.2, 0.1 * conc))),
        ("lognormal(k)", lambda conc: stats.lognorm(0.3, scale=conc)),
        ("laplace(conc/4)", lambda conc: stats.laplace(conc, conc / 4)),
    ],
)
def test_noise_follows_scipys_distribution_and_is_independent(noise, law):
    seen = (
        stiffsweep.Study(**MODEL, noise={"conc": noise})
        .run(records=RECORDS, samples=20_000)
        .observations.to_pandas()
    )
    seen["u"] = law(seen["conc"]).cdf(seen["simulated"])
    assert stats.kstest(seen["u"], "uniform").pvalue > 0.01
    assert stats.kstest(law(1.05 * seen["conc"]).cdf(seen["simulated"]), "uniform").pvalue < 1e-6
    by_draw = seen.pivot(index="draw", columns="t", values="u")
    correlations = pd.concat([by_draw, by_draw.shift()], axis=1).corr().to_numpy()
    assert np.abs(correlations - np.eye(6)).max() < 0.03


def test_the_check_is_what_numpy_makes_of_the_observations():
    ids, times = np.repeat(np.arange(30), 3), np.tile([0, 1, 5], 30)
    records = {
        "ID": ids,
        "TIME": times,
        "AMT": 10 * (times == 0),
        "DV": np.cos(ids + times) + 3,
        "arm": ids % 2,
    }
    study = stiffsweep.Study(**MODEL, noise={"conc": "normal(0.5)"})
    result = study.run({"k": "uniform(0.1, 0.5)"}, records=records, carry=["arm"], samples=100)
    check = pickle.loads(pickle.dumps(result.predictive_check(by=["arm"])))
    seen = result.observations.to_pandas()
    assert len(check["t"]) == 12
    for row in check.to_pandas().itertuples():
        own = seen[(seen["arm"] == row.arm) & (seen["t"] == row.t)].groupby("draw")
        observed, simulated = (own[name].quantile(row.percentile / 100) for name in ("DV", "simulated"))
        expected = [observed[0], *simulated.quantile([0.05, 0.5, 0.95])]
        np.testing.assert_allclose([row.observed, row.low, row.median, row.high], expected, rtol=1e-12)
    assert check.plot().png.startswith(b"\x89PNG")


@pytest.mark.parametrize("ids", [[1, 12], [1.0, 2.5], ["1", "12"], ["a", "b"]])
def test_results_merge_with_the_records(ids, tmp_path):
    records = RECORDS.assign(ID=np.repeat(ids, [3, 2]))
    records.to_csv(tmp_path / "records.csv", index=False)
    from_file = pd.read_csv(io.StringIO(records.to_csv()))
    for given, frame in [(records, records), (tmp_path / "records.csv", from_file)]:
        result = stiffsweep.Study(**MODEL).run(records=given)
        assert (
            len(result.observations.to_pandas().merge(frame, left_on=["ID", "t"], right_on=["ID", "TIME"]))
            == 3
        )
        assert len(result.to_pandas().merge(frame, left_on="label", right_on="ID")) == 5
