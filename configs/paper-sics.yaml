# lhac sics datasets/wine.mtx --config configs/paper-sics.yaml
#
# Sparse inverse covariance selection as Tang and Scheinberg ran it.

method: paper             # Algorithm 2.1 and its stop rule, with no refinement
lbfgs_memory: 10
eps: 1e-6                 # the tighter of their tolerances; the other is 1e-2
penalize_diagonal: true
lam: 0.5
