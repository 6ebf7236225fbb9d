"""Signs that a row or a column is no count. Only `names` knows a language; the rest read values.

A *line* is a row or a column: each check takes an array with one line a row, so it serves both.
"""
