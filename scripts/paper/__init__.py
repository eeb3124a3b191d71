"""The experiments of the LHAC paper, as scripts/reproduce.py runs them."""
