"""The terms that a design of the rows adds to a fit, and the proposal of a design."""
