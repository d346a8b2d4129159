# Baseline: equation 3 of Benoit et al. (2015), by optim with numerical gradients.
arguments <- commandArgs(TRUE)
cod <- read.csv(arguments[1])
died <- cod$censored == 0

negative_log_likelihood <- function(theta) {
  affected <- plogis(theta[1:4])[cod$condition]
  rate <- exp(theta[5])
  shape <- exp(theta[6])
  hazard <- (rate * cod$hours)^shape
  surviving <- affected * exp(-hazard)
  -sum(log((surviving * shape * hazard / cod$hours)[died]), log((surviving + 1 - affected)[!died]))
}

fit <- function() {
  set.seed(1)
  optima <- lapply(seq_len(as.integer(arguments[2])), function(start) {
    theta <- c(runif(5, -1.5, 1.5) - c(0, 0, 0, 0, log(sample(unique(cod$hours[died]), 1))),
               runif(1, log(0.5), log(4)))
    tryCatch(
      optim(theta, negative_log_likelihood, method = "BFGS"),
      error = function(e) list(value = Inf)
    )
  })
  best <- optima[[which.min(vapply(optima, `[[`, 0, "value"))]]
  optimHess(best$par, negative_log_likelihood)
  -best$value
}

seconds <- min(replicate(5, system.time(fit())[["elapsed"]]))
cat(jsonlite::toJSON(list(seconds = seconds, log_likelihood = fit()), auto_unbox = TRUE), "\n")
