# Shared with Python, which runs this file on its own: keep it free of the package's other code.

# PSIS-LOO from a matrix of log-likelihoods, a row per draw (chain by chain) and a column per unit.
psis_loo <- function(log_lik, chains, cores = 1, save_psis = FALSE) {
  # Shifting by each column's maximum keeps exp() from underflowing; efficiency is unchanged.
  likelihood <- exp(sweep(log_lik, 2, apply(log_lik, 2, max)))
  constant <- colSums(likelihood < 1 - 1e-12) == 0
  efficiency <- rep(1, ncol(log_lik))
  if (!all(constant)) {
    chain_id <- rep(seq_len(chains), each = nrow(log_lik) / chains)
    # From loo 2.10, this warns of every efficiency that it caps, which does no harm.
    efficiency[!constant] <- suppressWarnings(
      loo::relative_eff(likelihood[, !constant, drop = FALSE], chain_id)
    )
  }
  efficiency[!is.finite(efficiency)] <- 1
  # loo warns of high Pareto k before the constant columns below are put right.
  result <- suppressWarnings(
    loo::loo(log_lik, r_eff = efficiency, cores = cores, save_psis = save_psis)
  )
  # A unit whose likelihood is the same in every draw is exact, but has no tail to fit.
  result$diagnostics$pareto_k[constant] <- 0
  result$pointwise[constant, "influence_pareto_k"] <- 0
  result
}

psis_pointwise <- function(log_lik, chains) {
  result <- psis_loo(log_lik, chains)
  list(
    elpd = result$pointwise[, "elpd_loo"],
    p_loo = result$pointwise[, "p_loo"],
    pareto_k = result$diagnostics$pareto_k
  )
}
