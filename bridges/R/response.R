# The left side of a formula is R's own: it is evaluated here, and becomes the table's columns.

sounds_like_survival <- function(side) {
  is.name(side) && grepl("surv|alive|^live|living", as.character(side), ignore.case = TRUE)
}

counts_of_the_dead <- function(value, side, single) {
  first <- if (is.call(side) && identical(side[[1]], quote(cbind))) side[[2]] else side
  if (sounds_like_survival(first)) {
    input_error(
      "This model is of deaths, and `", deparse1(first), "` sounds like survivors. Write the dead ",
      "on the left, as in cbind(dead, alive) ~ or 1 - alive ~."
    )
  }
  if (!(is.numeric(value) || is.logical(value)) || NCOL(value) > 2) {
    input_error(
      "The left side must be 1 for the dead, as in fate == \"dead\" ~, or cbind(dead, alive)."
    )
  }
  message("`", deparse1(first), "` is taken to be the dead.")
  if (NCOL(value) == 2) return(list(deaths = value[, 1], n = value[, 1] + value[, 2]))
  stats::setNames(list(as.numeric(unclass(value))), single)
}

times_of_death <- function(value, side) {
  type <- attr(value, "type")
  if (!inherits(value, "Surv") || !type %in% c("right", "left", "interval")) {
    input_error("The left side must be a Surv() of right, left or interval censoring.")
  }
  times <- if (is.call(side)) side[[2]] else side
  units <- unique(unlist(lapply(attr(value, "inputAttributes"), `[[`, "units")))
  if (length(units) > 1) input_error("The times are in ", toString(units), ". Give both in one.")
  sounds_otherwise <- grepl("day|min|sec|week|_d$", deparse1(times), ignore.case = TRUE)
  if (is.null(units) && is.name(times) && sounds_otherwise) {
    input_error("Times are in hours, and `", deparse1(times), "` sounds otherwise. Convert it.")
  }
  message("`", deparse1(times), "` is taken to be in ", c(units, "hours")[1], ".")
  value <- unclass(value)
  kinds <- c(if (type == "left") "left" else "right", "none", "left", "interval")
  censoring <- kinds[value[, "status"] + 1]
  columns <- list(time_h = structure(value[, 1], units = units), censoring = censoring)
  if (type == "interval") {
    columns$time_end_h <- structure(ifelse(censoring == "interval", value[, 2], NA), units = units)
  }
  columns
}

# `read` turns the left side's value, and the side as written, into columns.
split_response <- function(model, part, read) {
  formula <- model$settings[[part]]
  if (!inherits(formula, "formula") || length(formula) == 2) return(model)
  model$settings[[part]] <- formula[-2]
  structure(model, response = list(formula = formula, read = read))
}

# Text is sorted as this session sorts it, since that decides the first level in any other model.
with_levels_as_in_r <- function(data, names) {
  for (name in Filter(function(name) is.character(data[[name]]), names)) {
    levels <- sort(unique(data[[name]]))
    is_usual <- identical(levels, levels[order(tolower(levels), method = "radix")])
    if (!is_usual) data[[name]] <- factor(data[[name]])
  }
  data
}

# A plain factor's levels are sorted by the alphabet, which mo() must not take for their order.
require_ordered <- function(model, data) {
  text <- unlist(lapply(model$settings, function(setting) deparse1(setting, collapse = "")))
  found <- unlist(regmatches(text, gregexpr("\\bmo\\([^(),]+\\)", text)))
  for (name in if (is.data.frame(data)) trimws(gsub("^mo\\(|\\)$|`", "", found))) {
    levels <- levels(data[[name]])
    is_sorted <- !is.null(levels) && !is.ordered(data[[name]]) && identical(levels, sort(levels))
    if (is_sorted && anyNA(suppressWarnings(as.numeric(levels)))) {
      input_error(
        "The levels of `", name, "` are just in the alphabet's order. Make it ordered(", name,
        ", levels = ...), from the least harmed."
      )
    }
  }
}

holds_just <- function(column, values) {
  is.numeric(column) && is.numeric(values) && identical(as.numeric(column), as.numeric(values))
}

with_response <- function(model, data) {
  response <- attr(model, "response")
  if (is.null(response)) return(data)
  if (!is.data.frame(data)) {
    input_error("A formula with a left side needs a data frame. With a store or a file, drop it.")
  }
  side <- response$formula[[2]]
  scope <- list2env(list(Surv = survival::Surv), parent = environment(response$formula))
  value <- eval(side, data, scope)
  if (NROW(value) != nrow(data)) input_error("The left side must have a value for every row.")
  columns <- response$read(value, side)
  data <- as.data.frame(data)
  covariates <- all.vars(response$formula[[3]])
  data <- with_levels_as_in_r(data, if ("." %in% covariates) names(data) else covariates)
  used <- intersect(all.vars(side), names(data))
  # A column that is the left side as it stands keeps its name, for messages and for new data.
  headers <- vapply(names(columns), function(ours) {
    is_same <- vapply(data[used], holds_just, NA, columns[[ours]])
    c(used[is_same], paste0(deparse1(side), ": ", ours, " column"))[1]
  }, "")
  headers[duplicated(headers)] <- paste0(deparse1(side), ": second column")
  data[setdiff(used, c(covariates, headers))] <- NULL
  data[headers] <- columns
  structure(data, outcome = as.list(headers))
}
