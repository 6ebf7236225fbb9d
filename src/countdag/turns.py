"""Threads that leave a brief kernel wait for their turn at Python by spinning, not sleeping.

A thread that finds the GIL taken goes to sleep, and waking it takes about as long as a regression.
So a kernel calls `pass_turn` first and `await_turn` last, and then finds the GIL free. The GIL
still does the locking: a turn that is wrong or never comes costs only time.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from countdag.arrays import IntArray
from countdag.jit import inner_kernel

TURN = np.zeros(1, np.int64)  # 1 while a thread is thought to run Python
_MOST_LOOKS = 2_000_000  # about a millisecond


def give_up_turn() -> None:
    """For a thread that is about to sleep."""
    TURN[0] = 0


@inner_kernel
def pass_turn(turn: IntArray) -> None:
    _exchange(turn, 0)


@inner_kernel
def await_turn(turn: IntArray) -> None:
    for _ in range(_MOST_LOOKS):
        if not _look(turn) and not _exchange(turn, 1):
            return


@intrinsic
def _look(typing: Any, turn: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        place = context.make_array(turn)(context, builder, arguments[0]).data
        return builder.load_atomic(place, "monotonic", 8, typ=context.get_value_type(types.int64))

    return types.int64(turn), generate


@intrinsic
def _exchange(typing: Any, turn: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        place = context.make_array(turn)(context, builder, arguments[0]).data
        return builder.atomic_rmw("xchg", place, arguments[1], "monotonic")

    return types.int64(turn, types.int64), generate
