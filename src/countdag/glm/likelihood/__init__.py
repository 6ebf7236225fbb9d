"""Unpenalised regressions, fitted by maximum likelihood."""
