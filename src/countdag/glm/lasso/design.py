"""Predictors, standardised once and shared by every regression and fold that uses them."""

from typing import Literal

import numpy as np

from countdag.glm.lasso.path_kernel import training_spreads
from countdag.glm.simd import aligned_rows
from countdag.support.arrays import FloatArray, IntArray

FoldCount = int | Literal["loo"]


class Design:
    """``z`` holds one standardised predictor a row, with the 1/n variance; constants are 0.

    ``lines`` is the same memory, with the zeros that fill each row up to whole cache lines.
    """

    def __init__(self, X: FloatArray, fold_of_row: IntArray | None = None) -> None:
        z, self.centre, self.scale = standardise(X)
        self.lines = aligned_rows(*z.shape)
        self.lines[:, len(X) :] = 0
        self.z = self.lines[:, : len(X)]
        self.z[:] = z
        self.fold_of_row = np.zeros(len(X), np.int64) if fold_of_row is None else fold_of_row
        self.fold_sizes: IntArray = np.empty(0, np.int64)
        if fold_of_row is None:
            self.spreads = z.std(axis=1)[None, :]
        else:
            self.fold_sizes = np.bincount(fold_of_row)
            self.spreads = training_spreads(z, fold_of_row, len(self.fold_sizes))

    @property
    def n_rows(self) -> int:
        return self.z.shape[1]

    @property
    def n_predictors(self) -> int:
        return self.z.shape[0]


def standardise(X: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The standardised columns of ``X`` as rows, with their means and standard deviations."""
    z = np.array(X.T, dtype=np.float64, order="C")
    constant = np.ptp(z, axis=1) == 0
    centre = np.where(constant, z[:, 0], z.mean(axis=1))
    z -= centre[:, None]
    scale = np.where(constant, 1.0, np.sqrt(np.einsum("ij,ij->i", z, z) / len(X)))
    z /= scale[:, None]
    return z, centre, scale


def assign_folds(groups: IntArray, cv: FoldCount, random_state: int) -> IntArray:
    """A fold for each row, of near-equal sizes. Rows with the same group share a fold."""
    distinct, group_of_row = np.unique(groups, return_inverse=True)
    if cv == "loo":
        return group_of_row.astype(np.int64)
    return (np.random.default_rng(random_state).permutation(len(distinct)) % cv)[group_of_row]
