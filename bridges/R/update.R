#' Refit with changes
#'
#' A fit remembers its data frame, or where its store is, so this works after `readRDS()` or
#' `setwd()` too. New `data` are read as the fitted data were, with the same units and left side.
#'
#' @param object A fit from [dd_fit()].
#' @param formula. Changes to the model's first formula, as in `~ . + sst_c`.
#' @param ... Other settings of the model, or arguments of [dd_fit()]. `NULL` restores a default.
#' @param data Other data. A fit from [dd_load()] needs it.
#' @return A fit.
#' @examples
#' if (dd_available()) {
#'   fit <- dd_fit(dd_meta(~ depth_m + timing), dd_dataset("red_snapper"))
#'   formula(update(fit, ~ . + season))
#' }
#' @method update dd_fit
#' @importFrom stats update
#' @export
update.dd_fit <- function(object, formula., ..., data = NULL) { # nolint: object_name_linter.
  origin <- object[["origin"]]
  if (is.null(data)) data <- origin$data
  if (is.null(data)) input_error("This fit does not remember its data. Give `data`.")
  changes <- list(...)
  parts <- names(facts_of(object)$formulas)
  if (!missing(formula.)) changes[[parts[1]]] <- stats::as.formula(formula.)
  for (part in intersect(names(changes), parts)) {
    changes[part] <- list(changed_formula(stats::formula(object, part), changes[[part]]))
  }
  fit <- call_python(
    "refit", fit = object, data = with_response(origin$model, data),
    options = as.list(origin$options), changes = changes,
    cleared = as.list(names(Filter(is.null, changes)))
  )
  options <- as.list(origin$options)
  options[intersect(names(changes), names(options))] <- NULL
  kept <- intersect(names(changes), c("engine", "chains", "warmup", "draws", "target_accept"))
  remembering(fit, origin$model, data, c(options, changes[kept]))
}

# Paths are kept whole, so that they mean the same after setwd().
with_whole_paths <- function(data) {
  if (is.character(data)) data[] <- normalizePath(data, "/", mustWork = FALSE)
  is_by_table <- is.list(data) && is.null(attr(data, "class"))
  if (is_by_table) data[] <- lapply(data, function(one) {
    if (is.character(one) && all(file.exists(one))) with_whole_paths(one) else one
  })
  data
}

remembering <- function(fit, model, data, options) {
  fit$origin <- list(model = model, data = with_whole_paths(data), options = options)
  fit
}

changed_formula <- function(old, new) {
  if (!inherits(new, "formula")) return(new)
  if (length(new) == 3 && !identical(new[[2]], quote(.))) {
    input_error("update() cannot change the response. Write `.` for it, or use dd_fit().")
  }
  if (length(new) == 3) new <- new[-2]
  if ("." %in% all.vars(new)) stats::update.formula(old, new) else new
}
