# lhac train datasets/wine.csv --target cultivar --config configs/cross-validation.yaml
#
# For a table with columns in different units, when you do not know lambda.

select: cv1se             # the sparsest model within one standard error of the best
folds: 5
seed: 0
n_lams: 30
lam_min_ratio: 1e-3

loss: multinomial
intercept: true
standardize: true         # the weights are still written on the data's own scale
