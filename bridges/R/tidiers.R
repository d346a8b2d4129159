#' A fit as tidy tables
#'
#' Methods for `generics::tidy()` and `generics::glance()`, which are broom's.
#'
#' @param x A fit from [dd_fit()].
#' @param conf.int,conf.level Whether to give intervals, and their level.
#' @param ... Nothing.
#' @return `tidy()` returns a row for each coefficient. `glance()` returns one row, which has the
#'   other rows of `summary()`, such as variances.
#' @examples
#' if (dd_available() && requireNamespace("generics")) {
#'   generics::tidy(dd_fit(dd_meta(~ depth_m + timing), dd_dataset("red_snapper")))
#' }
#' @name fit-tidiers
NULL

# nolint start: object_name_linter.

#' @rdname fit-tidiers
#' @exportS3Method generics::tidy
tidy.dd_fit <- function(x, conf.int = TRUE, conf.level = 0.95, ...) {
  refuse_others("tidy", ...)
  table <- summary(x, level = conf.level)
  table <- table[match(facts_of(x)$coefficients, table$parameter), ]
  table$se <- sqrt(diag(stats::vcov(x)))
  names <- c(term = "parameter", estimate = "estimate", std.error = "se", p.value = "p_value")
  if (conf.int) names <- c(names, conf.low = "lower", conf.high = "upper")
  names <- c(names, data = "data")
  names <- names[names %in% names(table)]
  list2DF(stats::setNames(lapply(table[names], unname), names(names)))
}

#' @rdname fit-tidiers
#' @exportS3Method generics::glance
glance.dd_fit <- function(x, ...) {
  refuse_others("glance", ...)
  row <- c(x[c("model", "method", "ok", "simulated")], nobs = stats::nobs(x))
  if (x$method != "nuts") {
    row <- c(row, logLik = x$log_likelihood, AIC = stats::AIC(x), BIC = stats::BIC(x))
  }
  others <- x$summary[!x$summary$parameter %in% facts_of(x)$coefficients, ]
  list2DF(c(row, stats::setNames(others$estimate, others$parameter)))
}

# nolint end
