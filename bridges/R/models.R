new_model <- function(.name, ...) {
  settings <- list(...)
  dd_object("model", name = .name, settings = settings[!vapply(settings, is.null, NA)])
}

#' The models
#'
#' Each function describes a model, for [dd_fit()]. A formula's terms may be column
#' names, `factor(x)`, `log(x)`, `sqrt(x)`, `scale(x)`, `I(x^2)`, `poly(x, 2)`, `ns(x, 3)`, `s(x)`,
#' `s(x, by = hook)`, `mo(vitality)` and interactions. They are read, never evaluated.
#'
#' The left side can be left off, since a table's columns say what happened. With a data frame it
#' can be written as usual: `dead ~` or `cbind(dead, alive) ~` for `dd_dead_or_alive()` and
#' `dd_meta()`, and `Surv(hours, died) ~` for `dd_survival_mixture()` and `dd_cox()`. A column that
#' it does not name, such as `count`, is then no weight, unless [dd_fit()] has
#' `columns = c(count = "count")`.
#'
#' * `dd_dead_or_alive()`: a logistic regression, with random terms such as `(1 | haul)` and
#'   `(decktime | haul)`. It also takes `link`, `offset()` and `detection`.
#' * `dd_cox()`: a Cox regression of times of death, with `strata()`, and `cluster()` or
#'   `frailty()`. Mortality is by `horizon_h`.
#' * `dd_relative_risk()`: a Cox model of recaptures, with `strata(cell)` and `cluster(trip)`.
#' * `dd_tag_return()`: survival relative to the `reference` conditions, from which tags come
#'   back (Hyman et al. 2026). Its formula may also hold `threshold(x)` and
#'   `threshold(x, bend = 1)`.
#' * `dd_capture_history()`: release mortality from repeated recaptures (Shertzer et al. 2018).
#' * `dd_survival_mixture()`: tank, cage and telemetry studies (Benoit et al. 2015).
#' * `dd_joint()`: one logit of survival for tags, tracked fish, tanks and published estimates.
#' * `dd_meta()`: meta-analysis of published estimates (Campbell et al. 2014).
#' * `dd_stated()`: a fixed table of rates by class or bin, which [dd_fit()] takes as its data.
#'
#' @param survival Post-release survival.
#' @param reporting What changes the chance that a tag is reported, and is not death.
#' @param stay,release Staying in the system, and the effect of a release on it.
#' @param capture The chance of capture, or, in the mixture, of being alive at release.
#' @param affected,rate The share of fish that will die of their capture, and how soon.
#' @param natural,delay Natural mortality, and the time before deaths begin. Off by default.
#' @param formula The terms of mortality or survival, or the moderators.
#' @param ... Other settings, named as in Python: `priors` and `reference` (named vectors) and
#'   `missing` for every model, and each model's own, such as `study_end` or `study_level`.
#' @return A model.
#' @examples
#' dd_tag_return(~ threshold(depth_m), priors = c(theta_depth_m = "normal(20, 5)"))
#' dd_tag_return(~depth_m, reporting = ~length_mm, reference = c(depth_m = 10))
#' dd_meta(~ depth_m + season, reference = c(season = "summer"))
#' @name models
NULL

#' @rdname models
#' @export
dd_dead_or_alive <- function(formula = ~1, ...) {
  model <- new_model("dead-or-alive", formula = formula, ...)
  split_response(model, "formula", function(value, side) counts_of_the_dead(value, side, "dead"))
}

#' @rdname models
#' @export
dd_stated <- function(...) {
  new_model("stated", ...)
}

#' @rdname models
#' @export
dd_relative_risk <- function(formula = ~1, ..., reporting = ~1) {
  new_model("relative-risk", formula = formula, reporting = reporting, ...)
}

#' @rdname models
#' @export
dd_tag_return <- function(survival = ~1, ..., reporting = ~1) {
  new_model("tag-return", survival = survival, reporting = reporting, ...)
}

#' @rdname models
#' @export
dd_capture_history <- function(stay = ~length_mm, release = ~1, capture = ~1, ...) {
  new_model("capture-history", stay = stay, release = release, capture = capture, ...)
}

#' @rdname models
#' @export
dd_survival_mixture <- function(affected = ~1, rate = ~1, capture = NULL, natural = NULL,
                                delay = NULL, ...) {
  model <- new_model(
    "survival-mixture", affected = affected, rate = rate, capture = capture, natural = natural,
    delay = delay, ...
  )
  split_response(model, "affected", times_of_death)
}

#' @rdname models
#' @export
dd_cox <- function(formula = ~1, ...) {
  split_response(new_model("cox", formula = formula, ...), "formula", times_of_death)
}

#' @rdname models
#' @export
dd_meta <- function(formula = ~1, ...) {
  read <- function(value, side) counts_of_the_dead(value, side, "mortality")
  split_response(new_model("meta", formula = formula, ...), "formula", read)
}

#' @rdname models
#' @export
dd_joint <- function(formula = ~1, ..., reporting = ~1) {
  new_model("joint", formula = formula, reporting = reporting, ...)
}

#' @method print dd_model
#' @export
print.dd_model <- function(x, ...) {
  refuse_others("print", ...)
  cat("<", x$name, " model>\n", sep = "")
  cat(sprintf("  %s: %s\n", names(x$settings), vapply(x$settings, deparse1, "")), sep = "")
  invisible(x)
}

#' Fit a model
#'
#' The same data, engine and seed give the same fit as in Python. A fit holds all that it needs,
#' with its data frame, so `saveRDS()` keeps it; `dd_save()` writes the folder that Python and the
#' command line read.
#'
#' @param model A model; see [models].
#' @param data A store, a data frame of the model's main table, or a list of data frames by table.
#' @param ... For `dd_fit()`: `where` (an SQL condition), `method`, `engine`, `seed`, `chains`,
#'   `warmup`, `draws` and `target_accept`; and how to read a data frame or file, as for
#'   [dd_import()]. For `dd_simulate()`: `seed`, `truth`, and the study's size, such as `fish`.
#' @param fit A fit.
#' @param path A fit's folder.
#' @param report Whether to write `report.html` too.
#' @param store A new store to put the simulated tables in.
#' @return `dd_fit()` and `dd_load()` return a fit; see [fit-methods]. `dd_priors()` returns the
#'   priors that a fit would use, and `dd_simulate()` the simulated `tables` and their `truth`.
#' @examples
#' if (dd_available()) {
#'   model <- dd_survival_mixture(~vitality)
#'   simulated <- dd_simulate(model, fish = 60)
#'   dd_fit(model, simulated$tables$survival)
#' }
#' @export
dd_fit <- function(model, data, ...) {
  require_ordered(model, data)
  fit <- call_python("fit", data = with_response(model, data), ..., .on = model)
  remembering(fit, model, data, list(...))
}

#' @rdname dd_fit
#' @export
dd_priors <- function(model, data, ...) {
  call_python("priors_for", data = with_response(model, data), ..., .on = model)
}

#' @rdname dd_fit
#' @export
dd_simulate <- function(model, ..., store = NULL) {
  if (is.null(store)) return(call_python("simulate", ..., .on = model))
  call_python("simulate_into", model = model, store = as_store(store), ...)
}

#' @rdname dd_fit
#' @export
dd_save <- function(fit, path, report = TRUE) {
  invisible(call_python("save", folder = path.expand(path), report = report, .on = fit))
}

#' @rdname dd_fit
#' @export
dd_load <- function(path) {
  call_python("load_fit", folder = path)
}
