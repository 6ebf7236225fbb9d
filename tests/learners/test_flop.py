"""FLOP takes no seed, so these tables have one clear optimum."""

import sys

import flopsearch
import numpy as np
import pytest

from countdag.errors import CountDataWarning, LearnerFailure, MissingExtraError, ParameterError
from countdag.learners.flop import FLOP


@pytest.fixture
def counts():
    """Linear in the logarithms: 0 -> 2 <- 1, and 3 -> 4."""
    logs = np.random.default_rng(0).normal(size=(2000, 5))
    logs[:, 2] += logs[:, 0] - logs[:, 1]
    logs[:, 4] += logs[:, 3]
    return np.rint(np.exp(10 + logs))


def test_finds_the_cpdag_of_a_log_linear_model(counts):
    model = FLOP().fit(counts)
    assert np.argwhere(model.adjacency_matrix_ == 1).tolist() == [[0, 2], [1, 2], [3, 4], [4, 3]]
    assert model.details_["engine"] == "flopsearch"


@pytest.mark.parametrize("penalty", [2.0, 1000.0])
def test_matches_the_package_on_log_counts(counts, penalty):
    expected = flopsearch.flop(np.log1p(counts), penalty, restarts=50) != 0
    np.testing.assert_array_equal(FLOP(penalty).fit(counts).adjacency_matrix_, expected)


def test_copes_with_a_constant_and_a_duplicate(counts):
    with pytest.warns(CountDataWarning):
        model = FLOP().fit(np.column_stack([np.zeros(2000), counts[:, :3], counts[:, 2]]))
    assert np.argwhere(model.adjacency_matrix_).tolist() == [[1, 3], [2, 3], [3, 4]]


def test_one_column_has_no_edge(counts):
    assert FLOP().fit(counts[:, :1]).edges_.empty


def test_a_wide_table_is_a_failure_with_a_reason(counts):
    with pytest.raises(LearnerFailure, match="more rows than columns"):
        FLOP().fit(counts[:4])


def test_a_missing_package_names_the_extra(counts, monkeypatch):
    monkeypatch.setitem(sys.modules, "flopsearch", None)
    with pytest.raises(MissingExtraError, match=r"\[study\]"):
        FLOP().fit(counts)


@pytest.mark.parametrize("options", [{"penalty": -1}, {"restarts": 0.5}])
def test_a_bad_option_is_named(counts, options):
    with pytest.raises(ParameterError, match=next(iter(options))):
        FLOP(**options).fit(counts)
