"""A checked table of counts, with what is known about its rows, from whatever a caller holds."""

from countdag.counts.checks import LARGEST_COUNT, as_count_table, log_exposure
from countdag.counts.design import RowDesign
from countdag.counts.table import CountTable
from countdag.counts.wording import quote_names

__all__ = [
    "LARGEST_COUNT",
    "CountTable",
    "RowDesign",
    "as_count_table",
    "log_exposure",
    "quote_names",
]
