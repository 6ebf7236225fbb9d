"""Comparisons that a referee would accept: on shared tables, like with like, and corrected."""

import html
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from countdag.learners import CATALOGUE, learner_class
from countdag.simulate import PowerLawSEM
from countdag.study import open_study
from countdag.study.config.file import ConfigError
from countdag.study.report.comparison import best_methods, differences_from, differences_from_best
from countdag.study.results.files import read_csv
from countdag.study.results.labels import method_label

CORRELATED = "study_learners:Correlated"
GAUSSIAN = [name for name, entry in CATALOGUE.items() if entry.scale]


@pytest.fixture
def study(quick_bench):
    bench = quick_bench
    for name, threshold in {"a": 0.3, "b": 0.02, "c": 0.6}.items():
        bench.methods[name] = {"learner": CORRELATED, "params": {"threshold": threshold}}
    bench.grid |= {"generator": "power_law", "p": 6, "n": 100}
    bench.experiment |= {"replicates": 10, "methods": ["a", "b", "c"]}
    return bench


def findings(page):
    return list(map(html.unescape, re.findall(r'<p class="finding">(.*?)</p>', page, re.S)))


def test_a_copy_that_quits_on_hard_tables_is_never_best(study):
    source = """
        import numpy as np
        from countdag.errors import LearnerFailure
        from study_learners import Correlated
        class Quitter(Correlated):
            def fit(self, X):
                super().fit(X)
                if np.count_nonzero(self.adjacency_matrix_) > 8:  # where the truth has five
                    raise LearnerFailure("too hard")
    """
    study.write("quitter.py", source)
    study.methods["quitter"] = {"learner": "quitter:Quitter", "params": {"threshold": 0.3}}
    study.experiment["methods"] = ["quitter", "a"]
    study.experiment["score_table"] = {"name": "t", "metrics": ["shd"], "level": "skeleton"}
    study.run()
    (finding,) = findings(study.draw())
    table = read_csv(study.paths.csv("t")).set_index("method")
    assert 1 < table["used"]["quitter"] < 9
    assert table["mean"]["quitter"] < table["mean"]["a"]
    assert dict(table["best"]) == {"quitter": False, "a": True}
    assert table["difference"]["quitter"] == 0
    assert re.search(r"the mean F1 is \S+ for a\..* Not ranked.*: quitter\.$", finding)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(0, 99), st.integers(1, 19))
def test_dropping_its_worst_runs_never_makes_a_method_best(seed, n_dropped):
    scores = np.sort(np.random.default_rng(seed).random(20))
    quitter = np.r_[[np.nan] * n_dropped, scores[n_dropped:]]
    assert best_methods(pd.DataFrame({"quitter": quitter, "a": scores}), "high") == ["a"]


@pytest.mark.parametrize("n_methods", [2, 5])
def test_equal_methods_are_called_different_in_about_one_trial_of_twenty(n_methods):
    rng, n_trials, by_reference, by_best = np.random.default_rng(0), 1000 // n_methods, [], []
    for _ in range(n_trials):
        difficulty = rng.beta(2, 2, (20, 1))
        values = pd.DataFrame(rng.binomial(19, difficulty, (20, n_methods)) / 19).add_prefix("m")
        by_reference.append(differences_from("m0", values))
        by_best.append(differences_from_best(best_methods(values, "high")[0], values))
    for trials in (by_reference, by_best):
        n_called = sum(any(each.p_holm < 0.05 for each in found.values()) for found in trials)
        assert n_called > 0
        assert stats.binomtest(n_called, n_trials, 0.05).pvalue > 0.01


def test_differences_from_a_reference_agree_with_scipy_and_with_holms_steps(study):
    study.experiment["score_table"] = [
        {"name": "t", "metrics": ["f1"], "level": "skeleton", "reference": "b"},
        {"name": "u", "metrics": ["shd"], "methods": ["a", "c"]},
    ]
    study.run()
    study.draw()
    values = study.runs().pivot(index="replicate", columns="method", values="skeleton_f1")
    table = read_csv(study.paths.csv("t")).set_index("method").drop("b")
    for name, row in table.iterrows():
        test = stats.ttest_rel(values[name], values["b"])
        expected = [(values[name] - values["b"]).mean(), *test.confidence_interval(), test.pvalue]
        found = row[["difference", "difference_low", "difference_high", "p_value"]]
        assert list(found) == pytest.approx(expected, rel=1e-4)
    low, high = np.sort(table["p_value"])
    assert sorted(table["p_holm"]) == pytest.approx([2 * low, max(2 * low, high)], rel=1e-4)
    a = table.loc["a"]
    assert a["p_holm"] < 0.05
    cell = rf"{a.difference:+.3f} \[{a.difference_low:+.3f}, {a.difference_high:+.3f}\]\*"
    assert cell in study.paths.table_files("t")[1].read_text()
    assert list(read_csv(study.paths.csv("u"))["method"]) == ["a", "c"]

    study.experiment["score_table"][1]["reference"] = "b"
    with pytest.raises(ConfigError, match="reference must be"):
        study.plan()


@pytest.mark.parametrize("name", GAUSSIAN)
def test_each_gaussian_method_takes_a_scale(name):
    """The logs of 2^k - 1 are k, up to a factor to which no method's graph is sensitive."""
    levels = PowerLawSEM().draw(n=300, p=5, d=1, seed=1).counts.clip(max=30)
    learner = learner_class(name)
    assert learner().scale == CATALOGUE[name].scale
    on_logs = learner(scale="log1p").fit(2**levels - 1).adjacency_matrix_ != 0
    on_counts = [learner(scale="counts").fit(X).adjacency_matrix_ != 0 for X in (levels, 2**levels)]
    np.testing.assert_array_equal(on_logs, on_counts[0])
    assert (on_logs != on_counts[1]).any()


def test_labels_name_the_scale_only_where_two_differ(bench):
    def labels(*names):
        bench.experiment["methods"] = list(names)
        return [method_label(bench.plan().study, name) for name in names]

    bench.methods["ges_log"] = {"learner": "ges", "params": {"scale": "log1p"}, "label": "GES"}
    assert labels("pc", "ges", "mrs") == ["PC on log counts", "GES on counts", "MRS"]
    assert labels("ges", "mmhc", "mrs") == ["GES", "MMHC", "MRS"]
    assert labels("pc", "ges_log") == ["PC", "GES"]


def test_the_reports_top_has_the_tables_level_and_means_and_pools_no_generators(study):
    study.experiment["grids"].append(study.grid | {"generator": "additive"})
    study.experiment["score_table"] = {"name": "t", "level": "mec"}
    study.run()
    sentences = findings(study.draw())
    best = read_csv(study.paths.csv("t")).query("metric == 'f1' and best")
    assert len(sentences) == len(best) == 2
    for sentence, row in zip(sentences, best.itertuples(), strict=True):
        assert f"({row.setting}), scored on edges of the equivalence class" in sentence
        assert f"the best mean F1 is {row.mean:.2f} for {row.method};" in sentence


def test_a_commands_own_time_is_used_and_one_with_its_start_is_not_compared(study):
    script = 'sleep 0.2; echo parent,child > "$2"; [ -z "$3" ] || echo 0.003 0.002 > "$3"'
    Path("slow.sh").write_text(script)
    study.methods["timed"] = {"command": "sh slow.sh {counts} {edges} {seconds}"}
    study.methods["whole"] = {"command": "sh slow.sh {counts} {edges}"}
    study.experiment |= {"replicates": 2, "methods": ["timed", "whole"]}
    study.experiment["score_table"] = {"name": "t", "metrics": ["seconds"]}
    study.run()
    timed, whole = (own.iloc[0] for _, own in study.runs().groupby("method"))
    assert (timed["seconds"], timed["cpu_seconds"]) == (0.003, 0.002)
    assert min(timed["startup_seconds"], whole["seconds"]) > 0.19
    assert "For whole, a time includes the start of the program" in study.draw()
    assert read_csv(study.paths.csv("t"))["p_value"].isna().all()

    study.edit("slow.sh", "0.003 0.002", "soon")
    study.run()
    assert "{seconds} must hold the fit's wall seconds" in study.runs()["reason"][0]


def test_where_no_axis_varies_the_default_is_a_box_for_each_method(study):
    study.experiment["figures"] = {"f": {"metrics": ["f1"], "level": "skeleton"}}
    study.run()
    (ax,) = open_study("small.yaml").figure("f").axes
    assert [label.get_text() for label in ax.get_yticklabels()] == ["a", "b", "c"]
    for box, (_, own) in zip(ax.patches, study.runs().groupby("method"), strict=True):
        across = box.get_path().vertices[:, 0]
        quartiles = list(own["skeleton_f1"].quantile([0.25, 0.75]))
        assert [across.min(), across.max()] == pytest.approx(quartiles)


def test_curves_at_one_n_stand_side_by_side(study):
    study.experiment["figures"] = {"f": {"kind": "curves", "metrics": ["f1"]}}
    study.run()
    (ax,) = open_study("small.yaml").figure("f").axes
    assert [label.get_text() for label in ax.get_xticklabels()] == ["100"]
    assert len({bars.lines[0].get_xdata()[0] for bars in ax.containers}) == 3


def test_a_swept_point_names_its_setting_and_roc_has_its_diagonal(study):
    study.methods["a"] = {"learner": CORRELATED, "sweep": {"min_weight": [0.1, 0.3]}}
    study.experiment |= {"methods": ["a"], "figures": {"f": {"kind": "roc", "level": "skeleton"}}}
    study.run()
    (ax,) = open_study("small.yaml").figure("f").axes
    means = study.runs().groupby("min_weight")[["skeleton_fpr", "skeleton_recall"]].mean()
    assert [text.get_text() for text in ax.texts] == ["0.1", "0.3"]
    np.testing.assert_allclose([text.xy for text in ax.texts], means)
    (diagonal,) = (line for line in ax.lines if hasattr(line, "get_slope"))
    assert (diagonal.get_xy1(), diagonal.get_slope()) == ((0, 0), 1)
