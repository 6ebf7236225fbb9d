"""Unpenalised regressions, fitted by maximum likelihood."""

from countdag.former_names import forwarder

__getattr__ = forwarder(__name__)
