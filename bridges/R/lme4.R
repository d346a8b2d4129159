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

# Terms arrive as numeric matrices and groups as numbers, so no column name is ever evaluated.
# Each column of `loadings` belongs to the random term, and the column of `groups`, in `term_of`.
glmer_numbers <- function(died, fish, terms, offset, link, groups, loadings, term_of, quadrature) {
  names <- paste0("group", seq_len(ncol(groups)))
  colnames(loadings) <- paste0("z", seq_along(term_of))
  rows <- stats::setNames(lapply(seq_along(names), function(at) factor(groups[, at])), names)
  rows <- data.frame(rows, loadings, died = died)
  rows$terms <- terms
  slopes <- tapply(colnames(loadings), term_of, paste, collapse = " + ")
  formula <- stats::reformulate(c("0", "terms", sprintf("(0 + %s | %s)", slopes, names)), "died")
  # The terms are orthonormal already, and the caller judges convergence and singularity.
  control <- lme4::glmerControl(
    "bobyqa", calc.derivs = FALSE, check.scaleX = "ignore", check.nobs.vs.nRE = "ignore",
    check.nobs.vs.nlev = "ignore", check.conv.singular = "ignore", tolPwrss = 1e-11
  )
  arguments <- list(
    formula, rows, stats::binomial(link), control, nAGQ = quadrature, weights = fish,
    offset = offset
  )
  model <- do.call(lme4::glmer, arguments)
  coefficients <- as.numeric(lme4::fixef(model))
  found <- list(
    coefficients = coefficients,
    information = as.numeric(crossprod(lme4::getME(model, "RX"))),
    log_likelihood = as.numeric(stats::logLik(model))
  )
  if (quadrature == 0) return(found)

  # lme4 orders the groupings by size.
  widths <- lengths(lme4::getME(model, "cnms"))
  owner <- rep(names(widths), widths * (widths + 1) / 2)
  in_our_order <- order(match(owner, names))
  spreads <- as.numeric(lme4::getME(model, "theta"))
  spreads[abs(spreads) < 1e-3] <- 0
  deviance <- do.call(lme4::glmer, c(arguments, devFunOnly = TRUE))
  # The deviance is the same for a lone SD and its negative.
  is_lone <- c(widths[owner] == 1, logical(length(coefficients)))
  bends <- derivatives(
    function(point) deviance(ifelse(is_lone, abs(point), point)) / 2, c(spreads, coefficients)
  )
  kept <- c(length(owner) + seq_along(coefficients), in_our_order)
  c(found, list(
    spreads = spreads[in_our_order],
    effects = unlist(lme4::ranef(model, condVar = FALSE)[names], use.names = FALSE),
    curvature = as.numeric(bends$curvature[kept, kept]),
    gradient = bends$gradient[kept]
  ))
}
