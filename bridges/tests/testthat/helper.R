# No test downloads anything.
Sys.setenv(DISCARD_DATA_MIRROR = "http://127.0.0.1:9", no_proxy = "127.0.0.1")

# Where a Python is named, as in the project's own test run, failing to find it is a failure.
need_python <- function() {
  if (nzchar(Sys.getenv("DISCARD_DATA_PYTHON"))) dd_setup()
  testthat::skip_if_not(dd_available(), "the Python side is not installed")
}

quietly <- function(code) {
  suppressMessages(suppressWarnings(code, classes = "discarddata_warning"))
}
