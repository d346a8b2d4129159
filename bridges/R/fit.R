#' Methods for a fit
#'
#' @param x,object,fit A fit from [dd_fit()].
#' @param interval The level of the intervals.
#' @param point `"median"`, `"mean"` or `"mode"`, for a posterior.
#' @param newdata A data frame of conditions to predict mortality at.
#' @param ... For `predict()`, `at`, `baseline_survival`, `interval` and `point`; see
#'   [dd_mortality()]. For `plot()`, graphical parameters.
#' @return `summary()` and `predict()` return data frames, and `coef()` the estimates by name.
#'   `dd_check()` prints the checks and returns them by name. `loo()` returns a `psis_loo` object,
#'   `as_draws()` a `draws_df`, and `dd_rma()` metafor's own object for a REML meta-analysis.
#' @examples
#' if (dd_available()) {
#'   fit <- dd_fit(dd_meta(~depth_m), dd_dataset("red_snapper"), method = "nuts", engine = "stanli")
#'   coef(fit)
#'   predict(fit, data.frame(depth_m = c(20, 40)))
#'   plot(fit)
#'   posterior::as_draws(fit)
#' }
#' @name fit-methods
NULL

#' @rdname fit-methods
#' @method print dd_fit
#' @export
print.dd_fit <- function(x, ...) {
  cat(x$text, "\n", sep = "")
  invisible(x)
}

#' @rdname fit-methods
#' @method summary dd_fit
#' @export
summary.dd_fit <- function(object, interval = 0.95, point = "median", ...) {
  call_python("summary", interval = interval, point = point, .on = object)
}

#' @rdname fit-methods
#' @export
coef.dd_fit <- function(object, ...) {
  stats::setNames(object$summary$estimate, object$summary$parameter)
}

#' @rdname fit-methods
#' @export
predict.dd_fit <- function(object, newdata = NULL, ...) {
  call_python("predict", conditions = newdata, ..., .on = object)
}

draw_curve <- function(curve, name, ...) {
  values <- if (name %in% names(curve)) curve[[name]] else ""
  is_line <- is.numeric(values) && length(values) > 2
  x <- if (is_line) values else seq_along(values)
  defaults <- list(
    x = range(x) + c(-0.5, 0.5) * !is_line, y = c(0, 1), type = "n", xlab = name,
    xaxt = if (is_line) "s" else "n", bty = "l", las = 1
  )
  given <- list(...)
  do.call(graphics::plot, utils::modifyList(defaults, given[!duplicated(names(given))]))
  if (is_line) {
    shade <- grDevices::adjustcolor("#0072B2", 0.2)
    graphics::polygon(c(x, rev(x)), c(curve$lower, rev(curve$upper)), col = shade, border = NA)
  } else {
    graphics::axis(1, x, values)
    graphics::segments(x, curve$lower, x, curve$upper, col = "#0072B2")
  }
  graphics::points(x, curve$estimate, type = if (is_line) "l" else "p", pch = 19, col = "#0072B2")
}

#' @rdname fit-methods
#' @export
plot.dd_fit <- function(x, ...) {
  drawn <- call_python("curves", fit = x)
  old <- graphics::par(mfrow = rev(grDevices::n2mfrow(length(drawn$curves))))
  on.exit(graphics::par(old))
  for (name in names(drawn$curves)) {
    draw_curve(
      drawn$curves[[name]], name, ..., ylab = drawn$axis, sub = if (x$simulated) "Simulated data"
    )
  }
  invisible(drawn$curves)
}

#' @rdname fit-methods
#' @export
dd_check <- function(fit) {
  invisible(call_python("check", .on = fit))
}

#' @rdname fit-methods
#' @importFrom loo loo
#' @export
loo.dd_fit <- function(x, ...) {
  path <- tempfile()
  on.exit(unlink(path))
  shape <- call_python("log_likelihood", fit = x, path = path)
  values <- readBin(path, "double", shape$draws * as.numeric(shape$rows), endian = "little")
  result <- psis_loo(matrix(values, shape$draws), shape$chains)
  if (any(result$diagnostics$pareto_k > 0.7)) {
    warning("Some Pareto k are above 0.7. See loo::pareto_k_table().", call. = FALSE)
  }
  # loo_compare() warns when these differ, which is when the fits are of different data.
  structure(result, yhash = shape$hash)
}

#' @rdname fit-methods
#' @importFrom posterior as_draws
#' @export
as_draws.dd_fit <- function(x, ...) {
  draws <- call_python("draws", .on = x)
  names(draws)[1:2] <- c(".chain", ".iteration")
  posterior::as_draws_df(draws)
}

#' @rdname fit-methods
#' @export
dd_rma <- function(fit) {
  arguments <- call_python("metafor_arguments", fit = fit)
  arguments$moderators <- as.matrix(arguments$moderators)
  do.call(metafor_model, arguments)
}

#' Results that belong to one model
#'
#' Calls any public method of the Python fit, under its Python name.
#'
#' @param fit A fit from [dd_fit()].
#' @param what For a meta-analysis, `"marginal"`, `"combination"` or `"leave_one_study_out"`. For
#'   the survival mixture, `"by_class"`, `"time_to"`, `"survival"`, `"optima"` or `"aicc"`. For
#'   capture histories, `"staying"` or `"learning"`. For dead or alive, `"by_stage"`. For the
#'   joint model, `"contributions"`. For any fit, `"data"` or `"left_out"`.
#' @param ... Its arguments, by name.
#' @return Usually a data frame.
#' @examples
#' if (dd_available()) {
#'   model <- dd_survival_mixture(~vitality)
#'   dd_result(dd_fit(model, dd_simulate(model)$tables$survival), "time_to", share = 0.9)
#' }
#' @export
dd_result <- function(fit, what, ...) {
  call_python(what, ..., .on = fit)
}

# Fits given as arguments or in one list, named as the caller wrote them.
named_fits <- function(fits, written) {
  if (length(fits) == 1 && !inherits(fits[[1]], "dd_fit")) {
    fits <- fits[[1]]
    written <- paste("fit", seq_along(fits))
  }
  given <- if (is.null(names(fits))) written else names(fits)
  stats::setNames(fits, make.unique(ifelse(nzchar(given), given, written)))
}

#' Compare fits of the same data
#'
#' Ranks posteriors by PSIS-LOO, and marks as `chosen` the simplest within 4 of the best ELPD.
#' Maximum-likelihood fits are ranked by AICc.
#'
#' @param ... Fits, or one list of them.
#' @return A data frame, best first.
#' @examples
#' if (dd_available()) {
#'   fish <- dd_simulate(dd_survival_mixture(~vitality))$tables$survival
#'   dd_compare(
#'     constant = dd_fit(dd_survival_mixture(), fish),
#'     by_vitality = dd_fit(dd_survival_mixture(~vitality), fish)
#'   )
#' }
#' @export
dd_compare <- function(...) {
  written <- vapply(as.list(substitute(list(...)))[-1], deparse1, "", nlines = 1)
  call_python("compare", fits = named_fits(list(...), written))
}
