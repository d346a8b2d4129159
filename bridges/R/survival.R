# Shared with Python, which runs this file on its own: keep it free of the package's other code.
# Terms arrive as a numeric matrix and groups as numbers, so no column name is ever evaluated.

cox_model <- function(times, terms, stratum, cluster) {
  rows <- data.frame(terms, stratum)
  rows$times <- times
  scope <- list2env(list(strata = survival::strata), parent = baseenv())
  formula <- stats::reformulate(c(colnames(terms), "strata(stratum)"), "times", env = scope)
  arguments <- list(formula, rows, ties = "efron", x = TRUE, timefix = FALSE)
  if (length(cluster) > 0 && ncol(terms) > 0) arguments$cluster <- cluster
  do.call(survival::coxph, arguments)
}

# coxph's own fitter, with what cox.zph reads. Model frames and concordance are 90% of coxph's time.
bare_cox_model <- function(times, terms, stratum) {
  stratum <- match(stratum, unique(stratum))  # the C code of cox.zph indexes by these, from 1
  fitter <- if (ncol(times) == 3) survival::agreg.fit else survival::coxph.fit
  model <- fitter(
    terms, times, stratum, offset = NULL, init = NULL,
    control = survival::coxph.control(), weights = NULL, method = "efron", rownames = NULL
  )
  parts <- list(
    x = terms, y = times, strata = stratum, terms = stats::terms(times ~ terms),
    assign = as.list(stats::setNames(seq_len(ncol(terms)), colnames(terms)))
  )
  structure(c(model, parts), class = "coxph")
}

proportional_p <- function(model) {
  tryCatch(survival::cox.zph(model, global = FALSE)$table[, "p"], error = function(e) NA_real_)
}

cox_numbers <- function(entry, exit, event, terms, stratum, cluster, with_checks) {
  colnames(terms) <- sprintf("term%d", seq_len(ncol(terms)))
  # Where all fish enter together, the plainer form is the quicker.
  staggered <- any(entry != entry[1])
  times <- if (staggered) survival::Surv(entry, exit, event) else survival::Surv(exit, event)
  whole <- function() cox_model(times, terms, stratum, cluster)
  is_bare <- length(cluster) == 0 && ncol(terms) > 0
  model <- if (is_bare) bare_cox_model(times, terms, stratum) else whole()
  p_values <- NA_real_
  if (with_checks && ncol(terms) > 0) {
    p_values <- proportional_p(model)
    if (is_bare && anyNA(p_values)) p_values <- proportional_p(whole())
  }
  list(
    coefficients = as.numeric(model$coefficients),
    covariance = as.numeric(model$var),
    log_likelihood = as.numeric(utils::tail(model$loglik, 1)),
    converged = as.numeric(c(model$iter, 0)[1] < survival::coxph.control()$iter.max),
    residuals = as.numeric(model$residuals),
    proportional_p = rep_len(as.numeric(p_values), ncol(terms))
  )
}
