#' A first look
#'
#' `dd_suggest()` says which models a store can support, what each assumes, and the first fit
#' that [dd_analyse()] would make. `dd_kaplan_meier()` gives survival by group, with a log-rank
#' test.
#'
#' @param store A store from [dd_store()].
#' @param data A store, or a data frame of the survival table.
#' @param ... `by`, `where`, `times_h`, and `out`, an HTML file for the curves. With
#'   `confidential = FALSE` that page withholds nothing.
#' @return A data frame.
#' @examples
#' if (dd_available()) {
#'   fish <- data.frame(time_h = c(5, 9, 48), censoring = c("none", "none", "right"))
#'   dd_kaplan_meier(fish)
#' }
#' @export
dd_suggest <- function(store) {
  call_python("suggest", store = as_store(store))
}

#' @rdname dd_suggest
#' @export
dd_kaplan_meier <- function(data, ...) {
  call_python("kaplan_meier", data = data, ...)
}
