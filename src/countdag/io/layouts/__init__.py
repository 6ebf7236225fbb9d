"""From cells to counts: which rows and columns of a table are data."""
