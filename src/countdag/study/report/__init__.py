"""Figures, tables and the page that gathers them."""
