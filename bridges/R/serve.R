# Shared with Python, which calls the other shared files through this one, with rpy2 or Rscript.

# Conditions come back as values, so R prints nothing and Python has nothing to translate.
guarded_call <- function(fun, arguments) {
  warnings <- character()
  error <- character()
  value <- withCallingHandlers(
    tryCatch(do.call(fun, arguments), error = function(e) {
      error <<- conditionMessage(e)
      list()
    }),
    warning = function(w) {
      warnings <<- c(warnings, conditionMessage(w))
      invokeRestart("muffleWarning")
    },
    message = function(m) invokeRestart("muffleMessage")
  )
  list(value, warnings, error)
}

# The other half of this format is in discard_data/engines/rbridge/child.py.
read_counts <- function(file, n) {
  readBin(file, "integer", n, size = 4, endian = "little")
}

read_texts <- function(file) {
  sizes <- read_counts(file, read_counts(file, 1))
  texts <- vapply(sizes, function(size) rawToChar(readBin(file, "raw", size)), "")
  Encoding(texts) <- "UTF-8"
  texts
}

read_value <- function(file, kind) {
  if (kind == "text") return(read_texts(file))
  shape <- read_counts(file, read_counts(file, 1))
  numbers <- readBin(file, "double", prod(shape), endian = "little")
  if (length(shape) == 2) dim(numbers) <- shape
  if (kind == "flag") numbers != 0 else numbers
}

write_counts <- function(file, counts) {
  writeBin(as.integer(c(length(counts), counts)), file, size = 4, endian = "little")
}

write_texts <- function(file, texts) {
  bytes <- lapply(enc2utf8(as.character(texts)), charToRaw)
  write_counts(file, lengths(bytes))
  writeBin(as.raw(unlist(bytes)), file)
}

answer_python <- function(path, functions) {
  request <- file(path, "rb")
  fun <- functions[[read_texts(request)]]
  names <- read_texts(request)
  arguments <- lapply(read_texts(request), read_value, file = request)
  close(request)
  answer <- guarded_call(fun, stats::setNames(arguments, names))
  reply <- file(path, "wb")
  on.exit(close(reply))
  for (texts in list(answer[[2]], answer[[3]], names(answer[[1]]))) write_texts(reply, texts)
  write_counts(reply, lengths(answer[[1]]))
  for (numbers in answer[[1]]) writeBin(as.numeric(numbers), reply, endian = "little")
}

# Each line on standard input says that `path` holds a call. Its answer takes its place.
serve_python <- function(folder, path) {
  functions <- new.env()
  for (name in c("loo.R", "metafor.R", "lme4.R", "survival.R", "serve.R")) {
    sys.source(file.path(folder, name), functions)
  }
  input <- file("stdin", "r")
  while (length(readLines(input, 1)) > 0) {
    answer_python(path, functions)
    cat("\ndiscard-data: ready\n")
    flush(stdout())
  }
}
