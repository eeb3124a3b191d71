"""Paths over λ, and the ways of choosing among their values."""

from lhac_cli.selection.search import follow_path

__all__ = ["follow_path"]
