"""The report's small plots, reduced to the coordinates that its SVG needs."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from countdag.support.arrays import FloatArray

LEFT, RIGHT, TOP, BOTTOM = 40, 186, 8, 108  # of the plotting area, in the SVG's units
MOST_SCORES = 300


class Axis(NamedTuple):
    """Runs from the first tick, at ``start``, to the last, at ``end``."""

    ticks: FloatArray
    start: float
    end: float

    @classmethod
    def over(cls, values: FloatArray, start: float, end: float) -> Self:
        low, high = float(values.min()), float(values.max())
        if high - low <= 1e-6 * max(abs(high), 1e-6):
            high = low + max(abs(low), 1)
        ticks = MaxNLocator(3, steps=[1, 2, 5, 10]).tick_values(low, high)
        return cls(np.asarray(ticks), start, end)

    def place(self, values: FloatArray) -> list[int]:
        places = np.interp(values, self.ticks[[0, -1]], [self.start, self.end])
        return np.rint(places).astype(int).tolist()

    @property
    def labels(self) -> list[tuple[int, str]]:
        return list(zip(self.place(self.ticks), map(_short, self.ticks), strict=True))


@dataclass(frozen=True)
class Chart:
    """``dots``, ``bars`` and ``line`` are SVG path data."""

    x: Axis
    y: Axis
    dots: str
    bars: str = ""
    line: str = ""

    @classmethod
    def of_curve(cls, curve: pd.DataFrame) -> Self:
        """From one node's rows of ``FitResult.curves``. Bars span two standard errors each way."""
        parent, observed, error, fitted = (
            curve[key].to_numpy(float)
            for key in ("parent_count", "observed", "std_error", "fitted")
        )
        low, high = np.maximum(observed - 2 * error, 0), observed + 2 * error
        x, y = Axis.over(parent, LEFT, RIGHT), Axis.over(np.r_[low, high, fitted], BOTTOM, TOP)
        across = x.place(parent)
        bars = zip(across, y.place(low), y.place(high), strict=True)
        line = zip(across, y.place(fitted), strict=True)
        return cls(
            x,
            y,
            _dots(across, y.place(observed)),
            "".join(f"M{at} {start}V{end}" for at, start, end in bars),
            "M" + "L".join(f"{at} {height}" for at, height in line),
        )

    @classmethod
    def of_scores(cls, scores: FloatArray) -> Self:
        """Against the row's number, where a batch shows as a step. Long tables are thinned."""
        rows = np.unique(np.linspace(0, len(scores) - 1, MOST_SCORES).astype(int))
        x, y = Axis.over(rows + 1.0, LEFT, RIGHT), Axis.over(scores[rows], BOTTOM, TOP)
        return cls(x, y, _dots(x.place(rows + 1.0), y.place(scores[rows])))


def _dots(across: list[int], up: list[int]) -> str:
    """Lines of no length, which round caps turn into dots."""
    return "".join(f"M{x} {y}h0" for x, y in zip(across, up, strict=True))


def _short(value: float) -> str:
    for size, suffix in ((1e12, "T"), (1e9, "G"), (1e6, "M"), (1e4, "k")):
        if abs(value) >= size:
            return f"{value / (1e3 if suffix == 'k' else size):.6g}{suffix}"
    return f"{value + 0.0:.6g}"
