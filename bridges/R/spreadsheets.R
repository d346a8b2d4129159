#' Spreadsheets
#'
#' `dd_template()` writes a workbook to enter a table's rows in, with units, notes and drop-down
#' lists. `dd_write_table()` writes any data frame so that its text stays text.
#'
#' @param table A table's name, as for [dd_import()].
#' @param results A data frame.
#' @param path The file to write. `dd_write_table()` writes CSV unless it ends in `.xlsx`.
#' @return The path, invisibly.
#' @examples
#' if (dd_available()) dd_template("survival", tempfile(fileext = ".xlsx"))
#' @export
dd_template <- function(table, path) {
  invisible(call_python("template", table = table, out = path.expand(path)))
}

#' @rdname dd_template
#' @export
dd_write_table <- function(results, path) {
  invisible(call_python("write_table", table = results, path = path.expand(path)))
}
