# Where a Python is named, as in the project's own test run, failing to find it is a failure.
need_python <- function() {
  if (nzchar(Sys.getenv("DISCARD_DATA_PYTHON"))) dd_setup()
  testthat::skip_if_not(dd_available(), "the Python side is not installed")
}

quietly <- function(code) {
  suppressMessages(suppressWarnings(code, classes = "discarddata_warning"))
}
