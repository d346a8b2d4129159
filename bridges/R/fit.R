#' @rdname fit-methods
#' @export
dd_check <- function(fit) {
  invisible(call_python("check", .on = fit))
}

#' @rdname fit-methods
#' @importFrom loo loo
#' @export
loo.dd_fit <- function(x, ..., cores = 1, save_psis = FALSE) {
  refuse_others("loo", ...)
  path <- tempfile()
  on.exit(unlink(path))
  shape <- call_python("log_likelihood", fit = x, path = path)
  values <- readBin(path, "double", shape$draws * as.numeric(shape$rows), endian = "little")
  result <- psis_loo(matrix(values, shape$draws), shape$chains, cores, save_psis)
  if (any(result$diagnostics$pareto_k > shape$limit)) {
    warning(
      "Some Pareto k are above ", signif(shape$limit, 2), ". See loo::pareto_k_table().",
      call. = FALSE
    )
  }
  # loo_compare() warns when these differ, which is when the fits are of different data.
  structure(result, yhash = shape$hash)
}

#' @rdname fit-methods
#' @importFrom posterior as_draws
#' @export
as_draws.dd_fit <- function(x, ...) {
  refuse_others("as_draws", ...)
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
#'   a Cox model, `"survival"`. For capture histories, `"staying"` or `"learning"`.
#'   For dead or alive, `"by_stage"`. For the joint model, `"contributions"`. For any fit,
#'   `"data"`, `"left_out"` or `"predictive_check"`.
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
#' @param out An HTML file to write the comparison to.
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
dd_compare <- function(..., out = NULL) {
  written <- vapply(as.list(substitute(list(...)))[-1], deparse1, "", nlines = 1)
  call_python("compare", fits = named_fits(list(...), written), out = out)
}
