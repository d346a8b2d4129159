# Shared with Python, which runs this file on its own: keep it free of the package's other code.
# Moderators arrive as a numeric matrix, so no column name or formula is ever evaluated.

# Further groupings, and smooths as effects of each estimate whose covariance is known.
with_random_terms <- function(effects, nested, groups, group_names, wiggles, smooth_of) {
  smooths <- sprintf("smooth%d", unique(smooth_of))
  taken <- c(names(effects), smooths)
  further <- make.names(c(taken, group_names), unique = TRUE)[-seq_along(taken)]
  for (at in seq_along(further)) effects[[further[at]]] <- as.matrix(groups)[, at]
  for (name in smooths) effects[[name]] <- effects$estimate
  others <- lapply(c(further, smooths), function(name) eval(bquote(~ 1 | .(as.name(name)))))
  own <- if (nested) ~ 1 | study / estimate else ~ 1 | estimate
  arguments <- list(random = if (length(others) > 0) c(own, others) else own, data = effects)
  if (length(smooths) == 0) return(arguments)
  covariances <- lapply(unique(smooth_of), function(at) {
    covariance <- tcrossprod(as.matrix(wiggles)[, smooth_of == at, drop = FALSE])
    structure(covariance, dimnames = list(effects$estimate, effects$estimate))
  })
  c(arguments, list(R = stats::setNames(covariances, smooths), Rscale = "none"))
}

metafor_model <- function(deaths, n, moderators, names, study, test, nested, correction,
                          groups = NULL, group_names = NULL, wiggles = NULL, smooth_of = NULL) {
  colnames(moderators) <- names
  effects <- metafor::escalc("PLO", xi = deaths, ni = n, add = correction, to = "only0")
  effects$study <- study
  effects$estimate <- seq_along(study)
  labels <- make.unique(study, sep = " / ")
  intercept <- identical(names[1], "intercept")
  if (intercept) moderators <- moderators[, -1, drop = FALSE]
  arguments <- list(yi = effects$yi, slab = labels, method = "REML", intercept = intercept)
  if (ncol(moderators) > 0) arguments$mods <- moderators
  if (nested || length(c(group_names, smooth_of)) > 0) {
    random <- with_random_terms(effects, nested, groups, group_names, wiggles, smooth_of)
    # rma.mv has no Knapp-Hartung adjustment; its counterpart is a t test.
    arguments <- c(arguments, random, list(
      V = effects$vi, test = if (test == "wald") "z" else "t",
      sparse = length(study) > 150 && is.null(wiggles)
    ))
    fit <- metafor::rma.mv
    careful <- list(optimizer = "optim", optmethod = "Nelder-Mead", reltol = 1e-12, maxit = 5000)
  } else {
    arguments <- c(arguments, list(vi = effects$vi, test = if (test == "wald") "z" else "knha"))
    fit <- metafor::rma
    careful <- list(stepadj = 0.2, maxiter = 5000)
  }
  # The defaults come first, so that the numbers are those of a user's own call. They fail to
  # converge on about 1 in 150 small simulated literatures, which would then have no fit.
  tryCatch(do.call(fit, arguments), error = function(e) {
    do.call(fit, c(arguments, list(control = careful)))
  })
}

# rma.mv reports no I squared. This is rma's, with the groups' variances summed.
nested_i2 <- function(model) {
  leverage <- stats::hat(model$X / sqrt(model$vi), intercept = FALSE)
  typical_variance <- (model$k - model$p) / sum((1 - leverage) / model$vi)
  between <- sum(model$sigma2[!model$Rfix])
  100 * between / (between + typical_variance)
}

metafor_numbers <- function(...) {
  model <- metafor_model(...)
  nested <- inherits(model, "rma.mv")
  list(
    coefficients = as.numeric(model$beta),
    covariance = as.numeric(model$vb),
    p_values = as.numeric(model$pval),
    degrees_of_freedom = as.numeric(model$ddf[1]),
    variances = as.numeric(if (nested) model$sigma2 else model$tau2),
    i2 = as.numeric(if (nested) nested_i2(model) else model$I2),
    q_e = as.numeric(model$QE),
    q_e_p = as.numeric(model$QEp),
    q_m = as.numeric(model$QM),
    q_m_p = as.numeric(model$QMp),
    log_likelihood = as.numeric(stats::logLik(model)),
    variance_limits = as.numeric(if (nested) NA else stats::confint(model)$random[1, 2:3])
  )
}

metafor_save <- function(path, ...) {
  saveRDS(metafor_model(...), path)
  list()
}
