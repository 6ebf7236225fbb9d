"""Read count tables as people save them; write and read graphs and fitted models.

Saved fits are in `countdag.io.fits`, and prior knowledge in `countdag.io.graphs`. They are not
imported here, because they load the learners.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from countdag.io.mlb import load_mlb
from countdag.io.options import ReadOptions

if TYPE_CHECKING:
    from countdag.io.reader import LoadedTable, read_counts, read_table

__all__ = ["LoadedTable", "ReadOptions", "load_mlb", "read_counts", "read_table"]


def __getattr__(name: str) -> Any:
    """The readers load on first use, as a study of simulations needs none."""
    if name in __all__:
        return getattr(import_module(f"{__name__}.reader"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
