# Making the private Python environment.

# This line runs as the package is installed, in its source folder.
checkout <- if (file.exists("../discard_data/r_worker")) normalizePath("..", "/")

require_consent <- function() {
  plan <- paste0(
    "discarddata needs its Python side. Installing it downloads about 400 MB, into ",
    own_environment(), "."
  )
  if (!interactive()) setup_error(plan, " To agree in a script, run dd_setup(install = TRUE).")
  message(plan)
  if (!isTRUE(utils::askYesNo("Download and install it now?", default = FALSE))) {
    setup_error("Nothing was downloaded. Run dd_setup() again, or name a Python with `python`.")
  }
}

# What remotes and pak record of where they got a package, as pip takes it.
remote_source <- function(about) {
  if (is.null(about$RemoteSha)) return(NULL)
  if (identical(about$RemoteType, "github") && identical(about$RemoteHost, "api.github.com")) {
    place <- paste(about$RemoteUsername, about$RemoteRepo, "archive", about$RemoteSha, sep = "/")
    return(paste0("https://github.com/", place, ".zip"))
  }
  if (is.null(about$RemoteUrl) || !grepl("git", about$RemoteType)) return(NULL)
  url <- sub("^([^/@]+@[^/:]+):", "ssh://\\1/", about$RemoteUrl)
  if (!grepl("://", url, fixed = TRUE)) url <- sub("^/?", "file:///", chartr("\\", "/", url))
  paste0("git+", gsub(" ", "%20", url, fixed = TRUE), "@", about$RemoteSha)
}

# The Python code that was released with this R code. inst/python links to it, and R copies it in.
# Where git made no links, as it may not on Windows, it is fetched from where this code came from.
python_source <- function() {
  shipped <- dirname(system.file("python", "discard_data", package = "discarddata"))
  has_code <- file.exists(file.path(shipped, "discard_data", "r_worker"))
  remote <- remote_source(unclass(utils::packageDescription("discarddata")))
  sources <- c(shipped[has_code], remote, Filter(dir.exists, checkout))
  if (length(sources) == 0) {
    setup_error(
      "This copy of discarddata came without the Python code. Run dd_setup(install = \"git+URL\")."
    )
  }
  sources[[1]]
}

run_step <- function(command, ...) {
  # uv keeps its Python and its downloads with the environment.
  places <- c(
    UV_PYTHON_INSTALL_DIR = own_environment("uv-python"), UV_CACHE_DIR = tempfile("uv-cache")
  )
  tryCatch(
    keeping_seed(processx::run(
      command, c(...), echo = TRUE, env = c(child_environment(), places), windows_hide_window = TRUE
    )),
    error = function(e) {
      setup_error(
        "This failed: ", paste(c(command, ...), collapse = " "),
        "\nSee its output above. It needs the network, and git for a git URL."
      )
    }
  )
}

base_python <- function(python) {
  names <- c(paste0("python3.", 11:14), "python3", "python", "py")
  question <- "import sys, ensurepip; print(sys.version_info >= (3, 11))"
  for (candidate in if (is.null(python)) Filter(nzchar, Sys.which(names)) else python) {
    if (identical(python_says(path.expand(candidate), question), "True")) return(candidate)
  }
  if (!is.null(python)) setup_error(python, " is no Python 3.11 or later with venv. Name another.")
  NULL
}

uv_archive <- function(system = Sys.info()[["sysname"]], machine = Sys.info()[["machine"]]) {
  processor <- if (grepl("arm|aarch", machine, ignore.case = TRUE)) "aarch64" else "x86_64"
  paste0("uv-", processor, switch(system,
    Windows = "-pc-windows-msvc.zip",
    Darwin = "-apple-darwin.tar.gz",
    "-unknown-linux-gnu.tar.gz"
  ))
}

find_uv <- function() {
  if (nzchar(Sys.which("uv"))) return(Sys.which("uv")[[1]])
  site <- Sys.getenv("UV_DOWNLOAD_URL", "https://github.com/astral-sh/uv/releases/latest/download")
  folder <- tempfile()
  dir.create(folder)
  archive <- file.path(folder, uv_archive())
  old <- options(timeout = max(600, getOption("timeout")))
  on.exit(options(old))
  tryCatch(
    utils::download.file(paste(site, uv_archive(), sep = "/"), archive, mode = "wb"),
    error = function(e) {
      setup_error("No Python was found, and uv could not be downloaded. Install Python 3.11+.")
    }
  )
  (if (endsWith(archive, ".zip")) utils::unzip else utils::untar)(archive, exdir = folder)
  list.files(folder, "^uv([.]exe)?$", recursive = TRUE, full.names = TRUE)[1]
}

install_python_side <- function(source, python) {
  force(source)
  folder <- own_environment()
  base <- base_python(python)
  message("Installing discard-data into ", folder)
  stop_worker()
  is_new <- !dir.exists(folder)
  # Half an environment must not be found next time.
  on.exit(if (is_new) unlink(folder, recursive = TRUE))
  if (is_new && is.null(base)) run_step(find_uv(), "venv", "--seed", "--python", "3.12", folder)
  if (is_new && !is.null(base)) run_step(path.expand(base), "-m", "venv", folder)
  run_step(venv_python(folder), "-m", "pip", "install", "--progress-bar", "off", "--", source)
  is_new <- FALSE
  venv_python(folder)
}
