"""Counts as noisy readings of hidden log rates, which follow a linear Gaussian DAG."""
