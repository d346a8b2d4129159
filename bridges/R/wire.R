# Values as the Python side sends and receives them; its half is discard_data/r_worker/wire.py.

to_json <- function(value) {
  as.character(jsonlite::toJSON(value, auto_unbox = TRUE, null = "null", na = "null"))
}

input_error <- function(...) {
  stop(as_condition(list(classes = "InputError", message = paste0(...)), "error"))
}

# Left alone, enc2utf8() would write a byte that it cannot convert as "<e9>", and say nothing.
as_utf8 <- function(text) {
  native <- !is.na(text) & Encoding(text) == "unknown"
  # The C locale, as under cron or in a container, has no encoding of its own.
  from <- if (Sys.getlocale("LC_CTYPE") %in% c("C", "POSIX")) "UTF-8" else ""
  text[native] <- iconv(text[native], from, "UTF-8")
  if (anyNA(text[native])) {
    input_error(
      "Some text is not in this R session's encoding. Read its file again with `fileEncoding`."
    )
  }
  enc2utf8(text)
}

exact_text <- function(numbers) {
  ifelse(is.na(numbers), NA_character_, sprintf("%.17g", numbers))
}

# A difftime and Hmisc name their unit; the units package keeps a numerator and a denominator.
unit_of <- function(values) {
  unit <- attr(values, "units", exact = TRUE)
  paste(if (is.list(unit)) c(unit$numerator, unit$denominator) else unit, collapse = "/")
}

# What the attributes say: haven's value labels and missing values, the label, and the unit.
attributes_to_wire <- function(values, name) {
  given <- function(which) attr(values, which, exact = TRUE)
  like_values <- function(codes, type = typeof(values)) {
    if (length(codes) > 0) values_to_wire(as.vector(codes, type), name)
  }
  labels <- if (inherits(values, "haven_labelled")) given("labels")[!is.na(given("labels"))]
  Filter(length, list(
    codes = like_values(labels), labels = if (length(labels) > 0) I(as_utf8(names(labels))),
    missing = like_values(given("na_values")),
    missing_range = like_values(given("na_range"), "double"),
    title = as_utf8(paste(given("label"), collapse = " ")), unit = as_utf8(unit_of(values))
  ))
}

values_to_wire <- function(values, name) {
  kind <- if (inherits(values, "Date")) "date" else typeof(values)
  if (is.factor(values)) kind <- "factor"
  sent <- switch(kind,
    factor = as_utf8(as.character(values)),
    character = as_utf8(as.vector(unclass(values))),
    date = as.integer(floor(unclass(values))),
    double = exact_text(as.vector(unclass(values))),
    as.vector(unclass(values))
  )
  levels <- as_utf8(as.character(stats::na.omit(attr(values, "levels", exact = TRUE))))
  list(name = as_utf8(name), kind = kind, values = I(sent), levels = I(levels))
}

column_to_wire <- function(values, name) {
  if (inherits(values, "POSIXt")) values <- format(values, "%Y-%m-%d %H:%M:%S")
  if (!is.atomic(values) || NCOL(values) > 1 || inherits(values, "integer64")) {
    input_error("Column \"", name, "\" is a ", class(values)[1], ". Convert it to plain values.")
  }
  c(values_to_wire(values, name), attributes_to_wire(values, name))
}

named_to_wire <- function(values) {
  if (length(values) > 0 && (is.null(names(values)) || !all(nzchar(names(values))))) {
    input_error("Name every argument that goes into `...`, as in by = \"year\".")
  }
  values <- values[!vapply(values, is.null, NA)]
  stats::setNames(lapply(values, to_wire), as_utf8(as.character(names(values))))
}

scalar_to_wire <- function(value) {
  if (is.na(value)) return(NULL)
  if (is.logical(value)) return(value)
  if (!is.numeric(value)) return(as_utf8(as.character(value)))
  is_whole <- abs(value) <= .Machine$integer.max && value == round(value)
  if (is_whole) as.integer(value) else list(.type = "number", text = exact_text(value))
}

to_wire <- function(value) {
  if (is.null(value)) return(NULL)
  if (inherits(value, "formula")) {
    text <- paste(trimws(deparse(value, width.cutoff = 500)), collapse = " ")
    return(as_utf8(sub("^~", "~ ", text)))
  }
  if (is.data.frame(value)) {
    columns <- unname(Map(column_to_wire, value, names(value)))
    return(list(.type = "frame", columns = columns, outcome = to_wire(attr(value, "outcome"))))
  }
  if (inherits(value, "dd_fit")) return(list(.type = "fit", files = value$files))
  if (inherits(value, "dd_object")) {
    return(c(list(.type = sub("^dd_", "", class(value)[1])), lapply(unclass(value), to_wire)))
  }
  if (!is.null(names(value))) return(named_to_wire(as.list(value)))
  if (is.list(value) || length(value) != 1) return(lapply(as.list(value), to_wire))
  scalar_to_wire(value)
}

column_from_wire <- function(column) {
  values <- column$values
  values[vapply(values, is.null, NA)] <- NA
  values <- unlist(values)
  switch(column$kind,
    factor = factor(values, levels = unlist(column$levels)),
    date = as.Date(as.numeric(values), origin = "1970-01-01"),
    time = as.POSIXct(as.numeric(values), origin = "1970-01-01", tz = "UTC"),
    double = replace(replace(as.numeric(values), unlist(column$plus) + 1, Inf),
                     unlist(column$minus) + 1, -Inf),
    as.vector(if (is.null(values)) logical() else values, column$kind)
  )
}

from_wire <- function(value) {
  if (!is.list(value)) return(value)
  if (identical(value[[".type"]], "frame")) {
    columns <- lapply(value$columns, column_from_wire)
    return(list2DF(stats::setNames(columns, vapply(value$columns, `[[`, "", "name"))))
  }
  if (identical(value[[".type"]], "fit")) {
    facts <- lapply(value[setdiff(names(value), c(".type", "files"))], from_wire)
    return(structure(c(facts, value["files"]), class = "dd_fit"))
  }
  items <- lapply(value, from_wire)
  plain <- vapply(items, function(item) is.atomic(item) && length(item) == 1, NA)
  if (all(plain) && length(unique(vapply(items, mode, ""))) == 1) unlist(items) else items
}

dd_object <- function(type, ...) {
  structure(list(...), class = c(paste0("dd_", type), "dd_object"))
}

# Every method takes `...`, and none may pass over what lands there.
refuse_others <- function(.method, ...) {
  if (...length() == 0) return(invisible())
  given <- c(names(list(...)), "")[1]
  input_error(
    .method, "() has no ", if (nzchar(given)) sprintf("argument `%s`", given) else "such argument",
    " here. See ?`fit-methods`."
  )
}
