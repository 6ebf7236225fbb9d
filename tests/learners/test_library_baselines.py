import random

import numpy as np
import pytest

from countdag import BOSS, PC, LiNGAM
from countdag.errors import LearnerFailure

pytestmark = pytest.mark.filterwarnings("ignore::countdag.errors.CountDataWarning")


@pytest.fixture(scope="module")
def collider():
    """A constant column, two causes, their effect, and a copy of nothing else."""
    rng = np.random.default_rng(0)
    first, second, noise, alone = rng.uniform(0, 1, (4, 1500))
    logs = np.c_[0 * first, first, second, first + second + noise, alone, alone]
    return np.rint(np.expm1(logs + 5))


@pytest.mark.parametrize("learner", [PC(alpha=0.01), BOSS(), LiNGAM()], ids=str)
def test_each_finds_a_collider_the_right_way_round(learner, collider):
    found = learner.fit(collider).adjacency_matrix_
    assert np.argwhere(found[:4, :4]).tolist() == [[1, 3], [2, 3]]
    assert found[4, 5]
    assert not found[:4, 4:].any()
    assert list(learner.causal_order_).index(3) > list(learner.causal_order_).index(2)


def test_boss_leaves_the_global_generator_alone(collider):
    state = random.getstate()
    BOSS().fit(collider)
    assert random.getstate() == state


@pytest.mark.parametrize("learner", [BOSS(), LiNGAM()], ids=str)
def test_a_wide_table_has_no_answer(learner):
    with pytest.raises(LearnerFailure, match="more rows than columns"):
        learner.fit(np.random.default_rng(0).poisson(9, (5, 8)))
