# Shared with Python, which runs this file on its own: keep it free of the package's other code.
# Terms arrive as a numeric matrix and groups as numbers, so no column name is ever evaluated.

glmer_numbers <- function(died, fish, terms, groups, quadrature) {
  names <- paste0("group", seq_len(ncol(groups)))
  rows <- stats::setNames(lapply(seq_along(names), function(at) factor(groups[, at])), names)
  rows <- data.frame(rows, died = died, fish = fish)
  rows$terms <- terms
  formula <- stats::reformulate(c("0", "terms", sprintf("(1 | %s)", names)), "died")
  control <- lme4::glmerControl(
    optimizer = "bobyqa", check.conv.singular = "ignore", check.conv.grad = "ignore",
    check.conv.hess = "ignore", tolPwrss = 1e-9
  )
  model <- do.call(lme4::glmer, list(
    formula, rows, stats::binomial(), weights = fish, control = control,
    nAGQ = if (length(names) == 1) quadrature else 1
  ))
  # lme4 orders the groupings by size.
  order <- match(names, names(lme4::getME(model, "cnms")))
  kept <- c(length(names) + seq_len(ncol(terms)), order)
  effects <- lme4::ranef(model, condVar = FALSE)[names]
  list(
    coefficients = as.numeric(lme4::fixef(model)),
    sds = as.numeric(lme4::getME(model, "theta")[order]),
    curvature = as.numeric(model@optinfo$derivs$Hessian[kept, kept]) / 2,
    gradient = as.numeric(model@optinfo$derivs$gradient[kept]) / 2,
    effects = as.numeric(unlist(effects)),
    log_likelihood = as.numeric(stats::logLik(model))
  )
}
