# Rscript peers.R PACKAGE TOLERANCE, in a folder of raw doubles that peers.py wrote.
# Writes the file `answer` and prints the seconds of the solver's call.
arguments <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(arguments[1], character.only = TRUE))
tolerance <- as.numeric(arguments[2])
doubles <- function(name) readBin(name, "double", file.size(name) / 8)
lams <- doubles("lams")

if (arguments[1] == "glasso") {
  S <- doubles("S")
  S <- matrix(S, sqrt(length(S)))
  warm_up <- glasso(S[1:5, 1:5], lams)
  seconds <- system.time(answer <- glasso(S, lams, thr = tolerance)$wi)
} else {
  labels <- doubles("labels")
  starts <- doubles("starts")
  X <- sparseMatrix(i = doubles("rows"), p = starts, x = doubles("values"), index1 = FALSE,
                    dims = c(length(labels), length(starts) - 1))
  fit <- function(lams) glmnet(X, labels, family = "binomial", lambda = lams, thresh = tolerance,
                               intercept = FALSE, standardize = FALSE, maxit = 1e7)$beta
  warm_up <- fit(lams[1:2])
  seconds <- system.time(answer <- fit(lams))
}
writeBin(as.vector(as.matrix(answer)), "answer")
cat(seconds[["elapsed"]])
