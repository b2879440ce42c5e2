# The tests and the estimators that people use today, for benchmarks/peers.py.
# Arguments: a method, a table whose first column numbers the data sets, and the output.
arguments <- commandArgs(trailingOnly = TRUE)
stacked <- read.csv(arguments[2])

# A chain is the path model in which each column depends on the one before it.
lavaan_chain <- function(X, ...) {
  model <- paste(names(X)[-1], "~", names(X)[-ncol(X)], collapse = "\n")
  fit <- lavaan::sem(model, X, fixed.x = FALSE, baseline = FALSE, ...)
  tests <- lavaan::lavInspect(fit, "test")
  tests[[length(tests)]]$pvalue
}

methods <- list(
  fiml = function(X) lavaan_chain(X, missing = "fiml", se = "none"),
  scaled = function(X) lavaan_chain(X, estimator = "MLM"),
  ggmFit = function(X) {
    S <- cor(X, use = "pairwise.complete.obs")
    absent <- which(abs(row(S) - col(S)) > 1, arr.ind = TRUE)
    precision <- glasso::glasso(S, 0, zero = absent)$wi
    qgraph::ggmFit(covMat = S, sampleSize = nrow(X), invSigma = precision,
                   verbose = FALSE)$fitMeasures$pvalue
  },
  EBICglasso = function(X) c(qgraph::EBICglasso(cor(X), nrow(X), verbose = FALSE) != 0),
  weights = function(X) {
    S <- qgraph::cor_auto(X, forcePD = TRUE, verbose = FALSE)
    c(qgraph::EBICglasso(S, nrow(X), verbose = FALSE))
  },
  ggmModSelect = function(X) {
    c(qgraph::ggmModSelect(cor(X), nrow(X), verbose = FALSE)$graph != 0)
  }
)

results <- lapply(split(stacked[-1], stacked[[1]]), function(X) {
  tryCatch(suppressWarnings(methods[[arguments[1]]](X)) * 1, error = function(e) NA)
})
write.csv(do.call(rbind, results), arguments[3], row.names = FALSE)
