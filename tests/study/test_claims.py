"""Verdicts on made-up runs whose answer is known."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from countdag.study.config.file import read_config
from countdag.study.paper.claims import judge
from countdag.study.paper.verdicts import Expected, Finding, difference_of, mean_of, share_of
from countdag.study.results.files import DatasetGraphs, Graphs, MethodResult
from countdag.study.results.summary import RUN_COLUMNS


@pytest.fixture(scope="module")
def verdicts(root):
    study = read_config(root / "config/paper.yaml")
    rng, rows = np.random.default_rng(0), []

    def add(experiment, p, d, n, method, replicate, **values):
        point = {"experiment": experiment, "setting": "s", "p": p, "d": d, "n": n}
        rows.append(point | {"method": method, "replicate": replicate, "outcome": "ok"} | values)

    for replicate, n in product(range(12), (100, 200, 1000)):
        luck = rng.normal(scale=0.2)  # swamps the gaps below, unless runs are paired
        for method, level in {"mrs": 0.5, "ges": 0.48, "mmhc": 0.52, "ods": 0.5}.items():
            score = level + luck + rng.normal(scale=0.005)
            add(
                "poisson_sem", 20, 1, n, method, replicate, dag_recall=score, dag_f1=score + n / 1e3
            )
        for p in (20, 50):
            outcome = "failed" if n == 100 or (p, n) == (50, 200) else "ok"
            add("ods_failures", p, 5, n, "ods", replicate, outcome=outcome)
        add("runtime", 100, 5, n, "mrs", replicate, cpu_seconds=n**2 * (1 + replicate))
        add("runtime", 100, 5, n, "ges_fast", replicate, cpu_seconds=n**2 * (1 + replicate) * 3)
    methods = {
        "mrs_loo": MethodResult("ok", "", [(0, 1, 1.0), (1, 2, 1.0)]),
        "pmrf_loo": MethodResult("timeout", "", []),
        "mmhc": MethodResult("ok", "", []),
        "ods_loo": MethodResult("failed", "", []),
    }
    graphs = Graphs({"mlb": DatasetGraphs(["G", "AB", "salary"], 200, methods)})
    return judge(study, pd.DataFrame(rows, columns=RUN_COLUMNS), graphs)


@pytest.mark.parametrize(
    ("claim", "values", "expected"),
    [
        ("mrs_recall", [0.02, -0.02], ["holds", "does not hold"]),
        ("ods_ties_on_trees", [0.0], ["holds"]),
        ("ods_fails", [1, 1], ["holds", "holds"]),
        ("ods_needs_rows", [-1, -1], ["holds", "holds"]),
        ("ods_fails_with_p", [-1 / 3], ["holds"]),
        ("time_in_n", [2], ["does not hold"]),
        ("mrs_is_faster", [-np.log(3)], ["holds"]),
        ("identity_recall", [np.nan], ["too few runs"]),
        ("mlb_graph", [1], ["does not hold"]),
        ("mlb_pmrf_misses", [np.nan], ["too few runs"]),
        ("mlb_ods_fails", [1], ["holds"]),
    ],
)
def test_claims_get_their_known_value_and_verdict(verdicts, claim, values, expected):
    rows = verdicts[verdicts["id"] == claim]
    assert list(rows["value"]) == pytest.approx(values, abs=0.005, nan_ok=True)
    assert list(rows["verdict"]) == expected


def test_the_unit_is_the_replicate(verdicts):
    assert set(verdicts.loc[verdicts["id"] == "mrs_recall", "runs"]) == {12}


def test_a_narrow_interval_from_four_runs_decides_nothing():
    assert Expected(above=0).verdict(Finding(1, 0.9, 1.1, runs=4)) == "too few runs"
    assert Expected(above=0).verdict(Finding(1, 0.9, 1.1, runs=5)) == "holds"


def test_intervals_agree_with_scipy():
    a, b = pd.Series([0.1, 0.4, 0.2, 0.9, 0.5]), pd.Series([0.3, 0.1, 0.0, 0.2, 0.2, 0.4])
    student = stats.ttest_1samp(a, 0).confidence_interval()
    assert mean_of(pd.concat([a, pd.Series([np.nan])]))[1:4] == pytest.approx((*student, 5))
    welch, ours = stats.ttest_ind(a, b, equal_var=False).confidence_interval(), difference_of(a, b)
    assert ours.low < welch.low < welch.high < ours.high < welch.high + 0.05
    assert share_of(pd.Series([1.0] * 10)).low == pytest.approx(10 / (10 + 1.96**2), abs=1e-4)
