import numpy as np

from countdag.turns import await_turn, pass_turn


def test_a_turn_is_taken_and_passed():
    turn = np.zeros(1, np.int64)
    await_turn(turn)
    assert turn[0] == 1
    pass_turn(turn)
    assert turn[0] == 0


def test_a_turn_that_is_never_passed_is_not_awaited_for_good():
    turn = np.ones(1, np.int64)
    await_turn(turn)
    assert turn[0] == 1
