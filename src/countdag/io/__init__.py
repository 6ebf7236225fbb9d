"""Read count tables as people save them; write and read graphs and fitted models.

Saved fits are in `countdag.io.fits`, and prior knowledge in `countdag.io.graphs`. They are not
imported here, because they load the learners.
"""

from typing import TYPE_CHECKING

from countdag.support.lazy import loader

if TYPE_CHECKING:
    from countdag.io.mlb import load_mlb
    from countdag.io.options import ReadOptions
    from countdag.io.reader import LoadedTable, read_counts, read_table

__all__ = ["LoadedTable", "ReadOptions", "load_mlb", "read_counts", "read_table"]
__getattr__ = loader(__name__, "reader", load_mlb="mlb", ReadOptions="options")
