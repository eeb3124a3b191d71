"""Linear models: a data matrix, a loss and a penalty."""

from lhac_cli.problems.linear.matrix import as_matrix
from lhac_cli.problems.linear.regression import Regression
from lhac_cli.problems.linear.rows import LocalRows, Rows

__all__ = ["LocalRows", "Regression", "Rows", "as_matrix"]
