"""The cross-validated Poisson lasso."""
