"""Figures, tables and the page that gathers them."""

from countdag.former_names import forwarder

__getattr__ = forwarder(__name__)
