# Shared with Python, which runs this file on its own: keep it free of the package's other code.
# Terms arrive as a numeric matrix and groups as numbers, so no column name is ever evaluated.

cox_model <- function(times, terms, stratum, ..., special = NULL, columns = list()) {
  rows <- data.frame(terms, stratum)
  rows$times <- times
  for (name in names(columns)) rows[[name]] <- columns[[name]]
  specials <- mget(c("strata", "ridge", "frailty"), asNamespace("survival"))
  scope <- list2env(specials, parent = asNamespace("stats"))
  labels <- c(colnames(terms), special, "strata(stratum)")
  formula <- stats::reformulate(labels, "times", env = scope)
  do.call(survival::coxph, list(formula, rows, ties = "efron", x = TRUE, timefix = FALSE, ...))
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

# The wiggles of smooths come scaled, so that their coefficients have an SD of 1.
penalised_cox_model <- function(times, terms, wiggles, stratum, frailty, group, steps) {
  special <- c(
    if (ncol(wiggles) > 0) "ridge(wiggles, theta = 1, scale = FALSE)",
    if (nzchar(frailty)) sprintf("frailty(group, distribution = '%s')", frailty)
  )
  columns <- list(wiggles = if (ncol(wiggles) > 0) wiggles, group = group)
  model <- cox_model(times, terms, stratum, special = special, columns = columns, outer.max = steps)
  fixed <- seq_len(ncol(terms) + ncol(wiggles))
  # With few groups their effects are among the coefficients.
  model$effects <- c(model$frail, model$coefficients[seq_along(model$coefficients) > length(fixed)])
  model$coefficients <- model$coefficients[fixed]
  model$var <- if (length(fixed) > 0) model$var[fixed, fixed]
  model
}

# A penalised fit's own martingale residuals are wrong if it has strata, and do not sum to zero.
residuals_at <- function(times, stratum, predictor) {
  none <- matrix(0, length(predictor), 0)
  known <- list(known = predictor)
  cox_model(times, none, stratum, special = "offset(known)", columns = known)$residuals
}

# The fit is made at the last variance that was tried. The search's `theta` is its next guess.
frailty_variance <- function(model) {
  tried <- rbind(utils::tail(model$history, 1)[[1]]$history)
  tried[nrow(tried), 1]
}

cox_numbers <- function(entry, exit, event, terms, wiggles, stratum, group, frailty, is_clustered,
                        with_checks) {
  colnames(terms) <- sprintf("term%d", seq_len(ncol(terms)))
  # Where all fish enter together, the plainer form is the quicker.
  staggered <- any(entry != entry[1])
  times <- if (staggered) survival::Surv(entry, exit, event) else survival::Surv(exit, event)
  is_penalised <- ncol(wiggles) > 0 || nzchar(frailty)
  most_steps <- if (is_penalised) 50 else survival::coxph.control()$iter.max
  model <- if (is_penalised) {
    penalised_cox_model(times, terms, wiggles, stratum, frailty, group, most_steps)
  } else if (ncol(terms) > 0) {
    bare_cox_model(times, terms, stratum)
  } else {
    cox_model(times, terms, stratum)
  }
  if (is_penalised) {
    model$residuals <- if (with_checks) residuals_at(times, stratum, model$linear.predictors)
  }
  found <- list(
    coefficients = as.numeric(model$coefficients),
    covariance = as.numeric(model$var),
    log_likelihood = as.numeric(utils::tail(model$loglik, 1)),
    converged = as.numeric(c(model$iter, 0)[1] < most_steps),
    residuals = as.numeric(model$residuals),
    effects = as.numeric(model$effects),
    frailty = as.numeric(if (nzchar(frailty)) c(frailty_variance(model), utils::tail(model$df, 1)))
  )
  if (is_clustered && length(found$coefficients) > 0) {
    every <- cbind(terms, wiggles)
    colnames(every) <- sprintf("term%d", seq_len(ncol(every)))
    best <- ifelse(is.na(found$coefficients), 0, found$coefficients)
    at_best <- cox_model(times, every, stratum, init = best, iter.max = 0)
    found$scores <- as.numeric(rowsum(stats::residuals(at_best, "score"), group))
  }
  p_values <- NA_real_
  if (with_checks && ncol(terms) > 0) {
    offset <- drop(wiggles %*% found$coefficients[-seq_len(ncol(terms))])
    if (nzchar(frailty)) offset <- offset + found$effects[group]
    plain <- function() {
      cox_model(times, terms, stratum, special = "offset(known)", columns = list(known = offset))
    }
    p_values <- proportional_p(if (is_penalised) plain() else model)
    if (anyNA(p_values)) p_values <- proportional_p(plain())
  }
  c(found, list(proportional_p = rep_len(as.numeric(p_values), ncol(terms))))
}
