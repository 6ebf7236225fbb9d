"""Regressions for counts, on compiled kernels."""

from countdag.glm.lasso.interface import LassoCV, poisson_lasso_cv, poisson_lasso_path
from countdag.glm.lasso.regression import LassoPath

__all__ = ["LassoCV", "LassoPath", "poisson_lasso_cv", "poisson_lasso_path"]
