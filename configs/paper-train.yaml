# lhac train datasets/breast-cancer.svm --config configs/paper-train.yaml
#
# Logistic regression as Tang and Scheinberg ran it.

method: paper             # Algorithm 2.1 and its stop rule, with no refinement
lbfgs_memory: 10
eps: 1e-5                 # the tighter of their tolerances; the other is 1e-2
intercept: false
lam: 1e-3                 # our choice: the paper states none
