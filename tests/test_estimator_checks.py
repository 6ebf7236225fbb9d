"""scikit-learn's own checks, on every learner."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.utils.estimator_checks import parametrize_with_checks

from countdag.learners import LEARNERS, learner_class
from countdag.learners.core.base import GraphLearner

pytestmark = [
    pytest.mark.filterwarnings("ignore::countdag.errors.PoorFitWarning"),
    pytest.mark.filterwarnings("ignore::countdag.errors.CountDataWarning"),
]

# The checks are about the interface, so the cheapest search will do.
CHEAP = {"engine": "fast", "n_lambdas": 4, "n_restarts": 0, "restarts": 0}


def cheap(name):
    learner = learner_class(name)()
    return learner.set_params(**{key: CHEAP[key] for key in CHEAP.keys() & learner.get_params()})


@pytest.fixture(autouse=True)
def whole_numbers(monkeypatch):
    """scikit-learn has no tag for counts. This one makes its checks round their data."""
    own_tags = GraphLearner.__sklearn_tags__

    def tags_for_checks(self):
        tags = own_tags(self)
        tags.input_tags.categorical = True
        return tags

    monkeypatch.setattr(GraphLearner, "__sklearn_tags__", tags_for_checks)


@parametrize_with_checks([cheap(name) for name in LEARNERS])
def test_scikit_learn_check(estimator, check):
    check(estimator)


@pytest.mark.parametrize("name", LEARNERS)
def test_every_container_gives_the_same_graph(name):
    rng = np.random.default_rng(0)
    cause = rng.poisson(2, 200)
    counts = np.column_stack([cause, rng.poisson(np.exp(2 - 0.5 * cause)), rng.poisson(1, 200)])
    expected = cheap(name).fit(counts).adjacency_matrix_
    assert expected.any()
    frame = pd.DataFrame(counts)
    for table in (
        frame,
        frame.astype("Int64"),
        sparse.csr_array(counts),
        sparse.coo_matrix(counts),
    ):
        np.testing.assert_array_equal(cheap(name).fit(table).adjacency_matrix_, expected)
