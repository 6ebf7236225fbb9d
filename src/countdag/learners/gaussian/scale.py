"""The scale on which a Gaussian method sees the counts."""

from typing import Literal, get_args

import numpy as np

from countdag.counts import CountTable
from countdag.support.arrays import FloatArray
from countdag.support.parameters import check_choice

Scale = Literal["log1p", "counts"]


def check_scale(scale: object) -> None:
    check_choice("scale", scale, get_args(Scale))


def on_scale(table: CountTable, scale: Scale) -> FloatArray:
    """The table's log(1 + count), or its counts as they are."""
    return np.log1p(table.values) if scale == "log1p" else table.values
