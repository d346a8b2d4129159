# Runs one chain of capture_history.jags. Arguments: program, histories, burn-in, iterations.
arguments <- commandArgs(TRUE)
histories <- jsonlite::fromJSON(arguments[2])
caught <- histories$caught
# A fish is known to be alive up to its last capture; the states after it are sampled.
alive <- ifelse(col(caught) <= histories$last, 1, NA)
data <- list(
  n_fish = nrow(caught), n_steps = ncol(caught), y = caught, caught = caught, z = alive,
  kept = histories$kept, length = histories$length, precision = 1 / 10
)
start <- list(
  z = ifelse(is.na(alive), 0, NA), alpha = 1.5, beta = -0.5, gamma_unsigned = 1, p = 0.2,
  .RNG.name = "base::Mersenne-Twister", .RNG.seed = 1
)
seconds <- system.time({
  model <- rjags::jags.model(
    arguments[1], data, start, n.adapt = as.integer(arguments[3]), quiet = TRUE
  )
  draws <- rjags::coda.samples(
    model, c("alpha", "beta", "gamma", "p"), as.integer(arguments[4]), progress.bar = "none"
  )
})[["elapsed"]]
result <- list(seconds = seconds, draws = as.list(as.data.frame(draws[[1]])))
cat(jsonlite::toJSON(result, auto_unbox = TRUE, digits = 8), "\n")
