"""Regressions for counts, on compiled kernels."""

from countdag.glm.lasso import LassoCV, poisson_lasso_cv, poisson_lasso_path
from countdag.glm.regression import LassoPath

__all__ = ["LassoCV", "LassoPath", "poisson_lasso_cv", "poisson_lasso_path"]
