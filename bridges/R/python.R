session <- new.env(parent = emptyenv())

venv_python <- function(folder) {
  file.path(folder, if (.Platform$OS.type == "windows") "Scripts/python.exe" else "bin/python")
}

own_environment <- function() {
  file.path(tools::R_user_dir("discarddata", "data"), "python")
}

# A Python that the user names is the only one tried: falling back would hide their mistake.
candidate_pythons <- function(python) {
  named <- c(python, session$python, Sys.getenv("DISCARD_DATA_PYTHON"))
  if (any(nzchar(named))) return(path.expand(named[nzchar(named)][1]))
  command <- Sys.which("discard-data")
  beside_command <- file.path(dirname(command[nzchar(command)]), c("python", "python.exe"))
  found <- c(
    venv_python(own_environment()), venv_python(file.path(getwd(), ".venv")), beside_command,
    Sys.which(c("python3", "python"))
  )
  unique(unname(found[file.exists(found)]))
}

installed_version <- function(python) {
  question <- "import importlib.metadata as m; print(m.version('discard-data'))"
  answer <- tryCatch(processx::run(python, c("-c", question)), error = function(e) NULL)
  if (is.null(answer)) NA_character_ else trimws(answer$stdout)
}

setup_error <- function(...) {
  stop(as_condition(list(classes = "SetupError", message = paste0(...)), "error"))
}

install_python_side <- function(source, python) {
  base <- c(python, Sys.which(c("python3", "python")), "python3")
  folder <- own_environment()
  steps <- list(
    c(base[nzchar(base)][1], "-m", "venv", folder),
    c(venv_python(folder), "-m", "pip", "install", "--quiet", "--", path.expand(source)),
    c(venv_python(folder), "-m", "pip", "install", "--quiet",
      if (getRversion() >= "4.5") "rpy2>=3.6.7" else "rpy2==3.5.17")
  )
  message("Installing discard-data into ", folder)
  for (step in steps) {
    tryCatch(
      processx::run(step[1], step[-1], echo = TRUE, env = child_environment()),
      error = function(e) {
        setup_error("This failed: ", paste(step, collapse = " "), "\nIs Python 3.11 or later?")
      }
    )
  }
  venv_python(folder)
}

#' Find or install the Python side
#'
#' Every function runs the Python package `discard-data` as a child process, and calls
#' `dd_setup()` to find it. It looks at `python`, then the environment variable
#' `DISCARD_DATA_PYTHON`, and otherwise at its own installation, `.venv` in the working
#' directory, and the `PATH`. The Python package must have this package's version.
#'
#' @param python The path of a Python 3.11 or later.
#' @param install What to install into a private environment first, as `pip` takes it: the
#'   path of a checkout or a wheel, or a git URL.
#' @return `dd_setup()` returns the Python's path, invisibly; `dd_available()` whether there is
#'   one; and `dd_doctor()` a data frame of what is installed, with how to get the rest.
#' @examples
#' if (dd_available()) dd_doctor()
#' @export
dd_setup <- function(python = NULL, install = NULL) {
  if (!is.null(install)) python <- install_python_side(install, python)
  wanted <- as.character(utils::packageVersion("discarddata"))
  other <- NULL
  for (candidate in candidate_pythons(python)) {
    version <- installed_version(candidate)
    if (identical(version, wanted)) {
      if (!identical(candidate, session$python)) stop_worker()
      session$python <- candidate
      return(invisible(candidate))
    }
    if (!is.na(version)) other <- paste0(candidate, " has version ", version, ". ")
  }
  setup_error(
    "No Python with discard-data ", wanted, " was found. ", other,
    "Run dd_setup(install = \"path/to/checkout\"), or name one with dd_setup(python = )."
  )
}

#' @rdname dd_setup
#' @export
dd_available <- function() {
  tryCatch(nzchar(dd_setup()), discarddata_setup_error = function(e) FALSE)
}

#' @rdname dd_setup
#' @export
dd_doctor <- function() {
  call_python("doctor")
}
