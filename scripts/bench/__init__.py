"""The parts of scripts/benchmark.py. The checker and the peers use nothing of lhac_cli."""
