# lhac sics datasets/breast-cancer.csv --config configs/sics.yaml
#
# A key is any long option of `lhac sics --help`, with _ or -. A flag beats the key.

samples: true             # rows are observations; add `transpose: true` if they are variables
correlation: true         # lambda is then a threshold on correlations, between 0 and 1

lam: 0.5
penalize_diagonal: false  # scikit-learn's problem; true is that of QUIC and R's glasso

edges: edges.csv          # names of files are relative to the current folder
