# Shared with Python, which runs this file on its own: keep it free of the package's other code.

# By central differences. lme4's own are absent from 1.1-38 on, for a singular or a large fit.
derivatives <- function(value, point, step = 1e-3) {
  steps <- diag(step, length(point))
  along <- function(move) c(value(point + move), value(point - move))
  centre <- value(point)
  sides <- apply(steps, 2, along)
  bends <- colSums(sides) - 2 * centre
  curvature <- diag(bends, length(point))
  for (i in seq_along(point)) {
    for (j in seq_len(i - 1)) {
      both <- sum(along(steps[, i] + steps[, j])) - 2 * centre
      curvature[i, j] <- curvature[j, i] <- (both - bends[i] - bends[j]) / 2
    }
  }
  list(gradient = (sides[1, ] - sides[2, ]) / (2 * step), curvature = curvature / step^2)
}

# Terms arrive as a numeric matrix and groups as numbers, so no column name is ever evaluated.
glmer_numbers <- function(died, fish, terms, groups, quadrature) {
  names <- paste0("group", seq_len(ncol(groups)))
  rows <- stats::setNames(lapply(seq_along(names), function(at) factor(groups[, at])), names)
  rows <- data.frame(rows, died = died, fish = fish)
  rows$terms <- terms
  formula <- stats::reformulate(c("0", "terms", sprintf("(1 | %s)", names)), "died")
  # The terms are orthonormal already, and the caller judges convergence and singularity.
  control <- lme4::glmerControl(
    optimizer = "bobyqa", calc.derivs = FALSE, check.scaleX = "ignore",
    check.conv.singular = "ignore", tolPwrss = 1e-11
  )
  arguments <- list(
    formula, rows, stats::binomial(), weights = fish, control = control,
    nAGQ = if (length(names) == 1) quadrature else 1
  )
  model <- do.call(lme4::glmer, arguments)
  deviance <- do.call(lme4::glmer, c(arguments, devFunOnly = TRUE))
  sds <- as.numeric(lme4::getME(model, "theta"))
  sds[sds < 1e-3] <- 0
  coefficients <- as.numeric(lme4::fixef(model))
  # The deviance is the same for an SD and its negative.
  found <- derivatives(function(point) {
    point[seq_along(sds)] <- abs(point[seq_along(sds)])
    deviance(point) / 2
  }, c(sds, coefficients))
  # lme4 orders the groupings by size.
  order <- match(names, names(lme4::getME(model, "cnms")))
  kept <- c(length(names) + seq_len(ncol(terms)), order)
  effects <- lme4::ranef(model, condVar = FALSE)[names]
  list(
    coefficients = coefficients,
    sds = sds[order],
    curvature = as.numeric(found$curvature[kept, kept]),
    gradient = found$gradient[kept],
    effects = as.numeric(unlist(effects)),
    log_likelihood = as.numeric(stats::logLik(model))
  )
}
