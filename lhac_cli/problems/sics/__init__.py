"""Sparse inverse covariance selection: minimise −log det X + tr(SX) + λ Σ Pᵢⱼ|Xᵢⱼ| over X ≻ 0."""

from lhac_cli.problems.sics.graph import Graph

__all__ = ["Graph"]
