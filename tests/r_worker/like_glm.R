# Random data frames, each fitted by glm and by dd_fit. It prints a line for each.
library(discarddata)
seeds <- seq(as.integer(commandArgs(TRUE)[1]), as.integer(commandArgs(TRUE)[2]))

awkward <- c(
  "soak.time", "Hook Size", "intercept", "upper", "fish", "estimate", "count", "n", "alive", "tank",
  "lambda", "class", "draw", "gear", "sex", "x", "mortality", "K", "depth", "temp", "year", "día",
  "select", "parameter", "stage", "total"
)
strays <- c("count", "n", "total", "alive", "deaths", "dead", "notes", "weight", "n_fish", "died")

columns <- list(
  number = function(size) stats::runif(size, 1, 30),
  whole = function(size) sample(1:25, size, TRUE),
  logical = function(size) stats::runif(size) < 0.5,
  digits = function(size) sample(c("1", "2", "3", "10"), size, TRUE),
  digit_factor = function(size) factor(sample(1:4, size, TRUE), c(3, 1, 2, 4)),
  cases = function(size) sample(c("A1", "a1", "B", "c"), size, TRUE),
  words = function(size) sample(c("net --set 2", "Pot", "long line"), size, TRUE),
  yes_no = function(size) sample(c("yes", "no"), size, TRUE),
  yes_no_factor = function(size) factor(sample(c("yes", "no"), size, TRUE), c("yes", "no")),
  day = function(size) as.Date("2021-01-01") + sample(0:700, size, TRUE),
  duration = function(size) as.difftime(stats::runif(size, 1, 9), units = "days")
)

random_case <- function(size = 300) {
  names <- sample(awkward, sample(1:3, 1))
  kinds <- sample(names(columns), length(names), TRUE)
  frame <- list2DF(stats::setNames(lapply(kinds, function(kind) columns[[kind]](size)), names))
  terms <- sprintf("`%s`", names)
  is_logged <- kinds %in% c("number", "whole") & stats::runif(length(names)) < 0.3
  terms[is_logged] <- sprintf("log(%s)", terms[is_logged])
  joins <- c(sample(c("+", "+", "*", ":"), 1), "+")[seq_along(terms[-1])]
  right <- paste(terms, c(joins, ""), collapse = " ")
  outcome <- sample(setdiff(c("dead", "later", "y"), names), 1)
  left <- sample(c("%s", "%s", "%s == 1", "cbind(%1$s, size - %1$s)"), 1)
  is_grouped <- startsWith(left, "cbind")
  if (is_grouped) frame$size <- sample(2:6, size, TRUE)
  frame[[outcome]] <- stats::rbinom(size, if (is_grouped) frame$size else 1, 0.4)
  if (stats::runif(1) < 0.15) {
    right <- "."
  } else {
    for (name in setdiff(sample(strays, 2), names(frame))) frame[[name]] <- sample(200, size, TRUE)
  }
  formula <- stats::as.formula(paste(sprintf(left, outcome), "~", right))
  list(frame = frame[sample(ncol(frame))], formula = formula, kinds = kinds)
}

verdict <- function(case) {
  theirs <- stats::glm(case$formula, stats::binomial(), case$frame, epsilon = 1e-9)
  ours <- dd_fit(dd_dead_or_alive(case$formula), case$frame, method = "ml", draws = 10)
  new <- case$frame[1:5, , drop = FALSE]
  right <- stats::predict(theirs, new, type = "response")
  same <- function(a, b) isTRUE(all.equal(unname(a), unname(b), tolerance = 1e-4))
  coefficients <- stats::coef(theirs)[!is.na(stats::coef(theirs))]
  if (!same(sort(stats::coef(ours)), sort(coefficients))) return("other coefficients")
  if (!same(stats::predict(ours, new)$estimate, right)) "other predictions" else "same"
}

for (seed in seeds) {
  set.seed(seed)
  case <- random_case()
  found <- tryCatch(
    suppressMessages(suppressWarnings(verdict(case))),
    discarddata_input_error = function(e) paste("refused:", gsub("\n", " ", conditionMessage(e))),
    error = function(e) paste("crashed:", gsub("\n", " ", conditionMessage(e)))
  )
  cat(found, " | ", seed, " ", deparse1(case$formula), " ", toString(case$kinds), "\n", sep = "")
}
