"""The command, `compare_graphs` and a study give a graph the same scores, however it is written."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from countdag import GES
from countdag.cli import main
from countdag.graphs import compare_graphs
from countdag.study.results.files import read_csv

NAMES = ["x0", "x1", "x2", "x3"]
TRUTH = "parent,child\nx0,x1\nx1,x2\nx3,x2\n"
EVERY_PAIR = "".join(
    f"{a},{b},{0.7 * (f'{a},{b}' in TRUTH)}\n" for a in NAMES for b in NAMES if a != b
)
PERFECT = {"dag": (1, 0), "mec": (1, 0), "skeleton": (1, 0)}
# The file, how pandas reads it, and the F1 and SHD at each level.
CASES = {
    "false undirected edges": (
        "parent,child,directed\nx0,x1,1\nx1,x2,1\nx3,x2,1\nx0,x3,0\nx0,x2,0\nx1,x3,0\n",
        {},
        # Every pair is joined, so its class has no arrow, and only x0 - x1 is the truth's.
        {"dag": (1, 3), "mec": (2 / 9, 5), "skeleton": (2 / 3, 3)},
    ),
    "a matrix in another order": (
        ",x2,x0,x3,x1\nx3,1,0,0,0\nx2,0,0,0,0\nx1,1,0,0,0\nx0,0,0,0,1\n",
        {"index_col": 0},
        PERFECT,
    ),
    "R's row numbers": (
        '"from" "to"\n"1" "x0" "x1"\n"2" "x1" "x2"\n"3" "x3" "x2"\n',
        {"sep": " "},
        PERFECT,
    ),
    "weights of 0": (f"from,to,weight\n{EVERY_PAIR}", {}, PERFECT),
    "causal-learn's marks": (
        ",x0,x1,x2,x3\nx0,0,-1,0,0\nx1,-1,0,-1,0\nx2,0,1,0,1\nx3,0,0,-1,0\n",
        {"index_col": 0},
        {"dag": (0.8, 1), "mec": (1, 0), "skeleton": (1, 0)},
    ),
    "marks without an arrowhead": (
        ",x0,x1,x2,x3\nx0,0,-1,0,0\nx1,-1,0,0,0\nx2,0,0,0,0\nx3,0,0,0,0\n",
        {"index_col": 0},
        {"dag": (0, 3), "mec": (0.5, 2), "skeleton": (0.5, 2)},
    ),
    "a cycle": (f"{TRUTH}x2,x0\n", {}, {"dag": (6 / 7, 1), "skeleton": (6 / 7, 1)}),
}


def compare(*files, status=0):
    done = CliRunner().invoke(main, ["compare", *files], catch_exceptions=False)
    assert done.exit_code == status, done.stderr
    return done.stderr if status else pd.read_csv(io.StringIO(done.stdout), index_col="level")


def assert_scores(found, expected):
    assert found.keys() == expected.keys()
    for level, scores in expected.items():
        assert found[level] == pytest.approx(scores, abs=1e-5)


@pytest.fixture
def scored_in_a_study(quick_bench):
    counts = np.random.default_rng(0).poisson(5, (30, 4))
    pd.DataFrame(counts, columns=NAMES).to_csv("counts.csv", index=False)
    Path("truth.csv").write_text(TRUTH)
    dataset = {"source": "counts.csv", "truth": "truth.csv", "methods": ["a"]}
    quick_bench.config |= {"experiments": {}, "datasets": {"t": dataset}}

    def score(method):
        quick_bench.methods["a"] = method
        quick_bench.run()
        values = read_csv(quick_bench.paths.csv("scores")).set_index(["level", "metric"])["value"]
        levels = [level for level in PERFECT if (level, "shd") in values]
        return {level: (values[level, "f1"], values[level, "shd"]) for level in levels}

    return score


@pytest.mark.parametrize(("text", "options", "expected"), CASES.values(), ids=CASES)
def test_every_route_gives_the_right_scores(
    quick_bench, scored_in_a_study, text, options, expected
):
    Path("found.txt").write_text(text)
    printed = compare("truth.csv", "found.txt")
    assert_scores({level: (row.f1, row.shd) for level, row in printed.iterrows()}, expected)

    scores = compare_graphs(pd.read_csv("truth.csv"), pd.read_csv("found.txt", **options))
    assert_scores({level: (each.f1, each.shd) for level, each in scores.items()}, expected)

    assert_scores(
        scored_in_a_study({"command": "sh -c 'cp found.txt $1' {counts} {edges}"}), expected
    )
    source = f"""
        import pandas as pd
        class Given:
            def fit(self, X):
                self.adjacency_matrix_ = pd.read_csv("found.txt", **{options})
    """
    quick_bench.write("given.py", source)
    assert_scores(scored_in_a_study({"learner": "given:Given"}), expected)


@pytest.mark.usefixtures("bench")
def test_names_that_r_has_tidied_are_matched_unless_two_could_be_meant():
    Path("truth.csv").write_text("parent,child\nab-1,cd\ncd,7SK\nCD4+,CD4-\n")
    Path("found.csv").write_text("parent,child\nab.1,CD\nCD,X7SK\nCD4+,CD4-\n")
    assert compare("truth.csv", "found.csv")["f1"].tolist() == [1, 1, 1]
    assert compare_graphs(pd.read_csv("truth.csv"), pd.read_csv("found.csv"))["dag"].f1 == 1
    Path("found.csv").write_text("parent,child\nab.1,cd\ncd,CD4.\n")
    assert "which of 'CD4+', 'CD4-', 'CD4.' are the same" in compare(
        "truth.csv", "found.csv", status=2
    )


@pytest.mark.usefixtures("bench")
def test_one_node_in_two_spellings_is_refused_in_an_edge_list_and_matched_in_a_matrix():
    Path("truth.csv").write_text("parent,child\nrain,moss\nmoss,snail\n")
    Path("found.csv").write_text("parent,child\nrain,moss\nMoss,snail\n")
    for files in (["truth.csv", "found.csv"], ["found.csv", "truth.csv"]):
        assert "both 'Moss' and 'moss'" in compare(*files, status=2)
    Path("found.csv").write_text("Title\n,RAIN,MOSS,SNAIL\nrain,0,1,0\nmoss,0,0,1\nsnail,0,0,0\n")
    assert compare("truth.csv", "found.csv")["shd"].tolist() == [0, 0, 0]


@pytest.mark.usefixtures("bench")
def test_a_class_without_an_arrow_is_still_scored_as_a_class():
    rng = np.random.default_rng(0)
    rain = rng.poisson(6, 500)
    moss = rng.poisson(1 + rain)
    counts = pd.DataFrame({"rain": rain, "moss": moss, "snail": rng.poisson(1 + moss)})
    edges = GES().fit(counts).edges_
    assert not edges["directed"].any()
    edges.to_csv("edges.csv", index=False)
    Path("truth.csv").write_text("parent,child\nrain,moss\nmoss,snail\n")
    assert compare("truth.csv", "edges.csv")["f1"].to_dict() == {"dag": 0, "mec": 1, "skeleton": 1}
    assert compare_graphs(pd.read_csv("truth.csv"), edges)["mec"].f1 == 1


def test_causal_learns_own_matrix_scores_as_the_built_in_pc_does(quick_bench):
    source = """
        import numpy as np
        from causallearn.search.ConstraintBased.PC import pc
        class Raw:
            def fit(self, X):
                self.adjacency_matrix_ = pc(np.log1p(X), 0.01, show_progress=False).G.graph
    """
    quick_bench.write("raw_pc.py", source)
    quick_bench.methods |= {"a": {"learner": "raw_pc:Raw"}, "pc": {"params": {"alpha": 0.01}}}
    quick_bench.experiment |= {"methods": ["a", "pc"], "replicates": 6}
    quick_bench.grid |= {"generator": "scaled_sem", "n": 300}
    quick_bench.run()
    runs = quick_bench.runs().set_index(["method", "replicate"])
    assert set(runs["outcome"]) == {"ok"}
    assert (runs.loc["a", "dag_n_estimated"] == 0).any()
    scores = ["dag_shd", "mec_shd", "skeleton_shd"]
    pd.testing.assert_frame_equal(runs.loc["a", scores], runs.loc["pc", scores])
