#' Correct a store
#'
#' `dd_imports()` lists the imports, and `dd_remove()` takes one out. `dd_undo()` reverses the last
#' import or removal, and `dd_redo()` the last undo. `dd_prune()` deletes the rows that only those
#' two could bring back. `dd_recover()` brings back the changes that a store has lost sight of,
#' when an older `manifest.json` is put back by a backup or a sync conflict.
#'
#' @param store A store from [dd_store()].
#' @param file The name of an imported file, or its number in `dd_imports()`.
#' @return `dd_imports()` returns a data frame. The others say what they did, and return it
#'   invisibly.
#' @examples
#' if (dd_available()) {
#'   store <- dd_store(tempfile())
#'   dd_import(store, "observer", data.frame(date = as.Date("2024-06-01")))
#'   dd_remove(store, 1)
#'   dd_undo(store)
#'   dd_imports(store)
#' }
#' @export
dd_imports <- function(store) {
  call_python("imports", .on = as_store(store))
}

correct <- function(.action, store, ...) {
  result <- call_python(.action, ..., .on = as_store(store))
  message(result$text)
  invisible(result)
}

#' @rdname dd_imports
#' @export
dd_remove <- function(store, file) {
  correct("remove", store, file = file)
}

#' @rdname dd_imports
#' @export
dd_undo <- function(store) {
  correct("undo", store)
}

#' @rdname dd_imports
#' @export
dd_redo <- function(store) {
  correct("redo", store)
}

#' @rdname dd_imports
#' @export
dd_prune <- function(store) {
  correct("prune", store)
}

#' @rdname dd_imports
#' @export
dd_recover <- function(store) {
  correct("recover", store)
}
