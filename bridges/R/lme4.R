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

# A smooth is a grouping with a level for each wiggle, whose design is then swapped for the wiggles.
glmer_parts <- function(rows, term_of, wiggles, smooth_of, link, control) {
  random <- vapply(unique(term_of), function(at) {
    sprintf("(0 + %s | group%d)", paste0("z", which(term_of == at), collapse = " + "), at)
  }, "")
  for (at in unique(smooth_of)) {
    rows[[paste0("smooth", at)]] <- factor(rep_len(which(smooth_of == at), nrow(rows)))
  }
  smooths <- sprintf("(1 | smooth%d)", unique(smooth_of))
  formula <- stats::reformulate(c("0", "terms", random, smooths), "died")
  arguments <- list(
    formula, rows, stats::binomial(link), weights = rows$fish, offset = rows$known,
    control = control
  )
  parts <- do.call(lme4::glFormula, arguments)
  for (at in unique(smooth_of)) {
    own <- effect_places(parts$reTrms, paste0("smooth", at))
    parts$reTrms$Zt[own, ] <- t(wiggles[, smooth_of == at, drop = FALSE])
  }
  parts
}

effect_places <- function(random, name) {
  at <- match(name, names(random$cnms))
  (random$Gp[at] + 1):random$Gp[at + 1]
}

# The information on the coefficients and the wiggles, with the groups' effects integrated out.
wiggle_information <- function(model, columns, of_groups) {
  root <- sqrt(stats::weights(model, "working"))
  effects <- (lme4::getME(model, "Lambdat") %*% lme4::getME(model, "Zt"))[of_groups, ]
  effects <- effects %*% Matrix::Diagonal(x = root)
  shared <- effects %*% (columns * root)
  own <- Matrix::tcrossprod(effects) + Matrix::Diagonal(length(of_groups))
  crossprod(columns * root) - as.matrix(Matrix::crossprod(shared, Matrix::solve(own, shared)))
}

# Terms arrive as numeric matrices and groups as numbers, so no column name is ever evaluated.
# Each column of `loadings` belongs to the random term, and the column of `groups`, in `term_of`.
glmer_numbers <- function(died, fish, terms, offset, link, groups, loadings, term_of, wiggles,
                          smooth_of, quadrature) {
  names <- paste0("group", seq_len(ncol(groups)))
  smooths <- sprintf("smooth%d", unique(smooth_of))
  colnames(loadings) <- paste0("z", seq_along(term_of))
  rows <- stats::setNames(lapply(seq_along(names), function(at) factor(groups[, at])), names)
  rows <- data.frame(rows, loadings, died = died, fish = fish, known = offset)
  rows$terms <- terms
  # The terms are orthonormal already, and the caller judges convergence and singularity.
  control <- lme4::glmerControl(
    check.scaleX = "ignore", check.nobs.vs.nRE = "ignore", check.nobs.vs.nlev = "ignore",
    tolPwrss = 1e-11
  )
  parts <- glmer_parts(rows, term_of, wiggles, smooth_of, link, control)
  random <- parts$reTrms
  points <- if (length(random$theta) == 1) quadrature else 1
  deviance <- do.call(  # it looks for lme4's functions where it was called from
    lme4::mkGlmerDevfun, c(parts, list(control = control)), envir = asNamespace("lme4")
  )
  rough <- lme4::optimizeGlmer(deviance, "bobyqa", calc.derivs = FALSE)
  deviance <- lme4::updateGlmerDevfun(deviance, random, nAGQ = points)
  best <- lme4::optimizeGlmer(
    deviance, "bobyqa", nAGQ = points, stage = 2, start = list(theta = rough$par),
    calc.derivs = FALSE
  )
  model <- lme4::mkMerMod(environment(deviance), best, random, parts$fr)

  # lme4 orders the groupings by size.
  widths <- lengths(random$cnms)
  owner <- rep(names(widths), widths * (widths + 1) / 2)
  spreads <- best$par[seq_along(owner)]
  spreads[abs(spreads) < 1e-3] <- 0
  coefficients <- best$par[-seq_along(owner)]
  effects <- as.numeric(lme4::getME(model, "b"))
  by_column <- function(name) t(matrix(effects[effect_places(random, name)], widths[[name]]))
  found <- list(
    coefficients = c(coefficients, unlist(lapply(smooths, by_column))),
    spreads = spreads[order(match(owner, names), na.last = NA)],
    smooth_sds = spreads[match(smooths, owner)],
    effects = unlist(lapply(names, by_column)),
    log_likelihood = -best$fval / 2
  )
  if (length(smooths) > 0) {
    of_groups <- unlist(lapply(names, effect_places, random = random))
    found$information <- as.numeric(wiggle_information(model, cbind(terms, wiggles), of_groups))
  }
  # The deviance is the same for a lone SD and its negative.
  is_lone <- c(widths[owner] == 1, logical(length(coefficients)))
  bends <- derivatives(
    function(point) deviance(ifelse(is_lone, abs(point), point)) / 2, c(spreads, coefficients)
  )
  kept <- c(length(owner) + seq_along(coefficients), order(match(owner, names), na.last = NA))
  found$curvature <- as.numeric(bends$curvature[kept, kept])
  c(found, list(gradient = bends$gradient[kept]))
}
