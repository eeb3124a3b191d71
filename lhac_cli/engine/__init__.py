"""LHAC itself. It knows no file, terminal or loss."""

from lhac_cli.engine.driver import Outcome, Run, solve
from lhac_cli.engine.problem import Pool, Problem, Sparse, Survey, Unbounded

__all__ = ["Outcome", "Pool", "Problem", "Run", "Sparse", "Survey", "Unbounded", "solve"]
