"""The cross-validated Poisson lasso."""

from countdag.former_names import forwarder

__getattr__ = forwarder(__name__)
