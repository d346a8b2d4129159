# Shared with Python, which runs this file on its own: keep it free of the package's other code.
# Terms arrive as a numeric matrix and groups as numbers, so no column name is ever evaluated.

cox_numbers <- function(entry, exit, event, terms, stratum, cluster, with_checks) {
  names <- sprintf("term%d", seq_len(ncol(terms)))
  rows <- stats::setNames(data.frame(terms, stratum), c(names, "stratum"))
  # Where all fish enter together, the plainer form is the quicker.
  staggered <- any(entry != entry[1])
  rows$times <- if (staggered) survival::Surv(entry, exit, event) else survival::Surv(exit, event)
  scope <- list2env(list(strata = survival::strata), parent = baseenv())
  formula <- stats::reformulate(c(names, "strata(stratum)"), "times", env = scope)
  arguments <- list(formula, rows, ties = "efron", x = with_checks, timefix = FALSE)
  if (length(cluster) > 0 && length(names) > 0) arguments$cluster <- cluster
  # A coefficient that runs to infinity is for the caller's checks to name.
  model <- suppressWarnings(do.call(survival::coxph, arguments))
  unchecked <- function(...) rep(NA_real_, length(names))
  list(
    coefficients = as.numeric(stats::coef(model)),
    covariance = as.numeric(model$var),
    log_likelihood = as.numeric(utils::tail(model$loglik, 1)),
    residuals = as.numeric(model$residuals),
    proportional_p = if (with_checks && length(names) > 0) {
      tryCatch(survival::cox.zph(model, global = FALSE)$table[, "p"], error = unchecked)
    } else {
      unchecked()
    }
  )
}
