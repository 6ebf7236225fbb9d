"""How a count depends on its parents, and the fitted model of a whole table."""
