#' From detections to fates
#'
#' Calls each tagged fish dead, alive or unknown, from a store's `detections`, `transmitters` and
#' `receivers`. A shed tag looks like a death, and a tag inside a predator looks alive.
#'
#' @param store A store from [dd_store()].
#' @param ... The thresholds `still_m`, `still_h`, `stay_h` and `range_m`; `horizon_h`, the time
#'   that mortality is by; `leavers`, which is `"survive"` or `"censored"`; and
#'   `confidential = FALSE`, for a page that names tags and stations.
#' @param calls Your own calls, which win: a data frame or a file with `tag_id` and `fate`, and
#'   perhaps `time_h`, `time_end_h` and `reason`. Those saved with earlier fates stand too.
#' @param drop_calls Whether to go without the calls that were saved.
#' @param save Whether to store the fates as `survival` rows, for the models. They can be read
#'   until the store's detections, transmitters or receivers change.
#' @param out An HTML file, with each fish's track and its call.
#' @param x A result of `dd_fates()`.
#' @return A list of data frames: `table`, with a row for each fish; `mortality`, under several
#'   thresholds; and `detections`, which counts those used and those flagged.
#' @examples
#' if (dd_available()) {
#'   store <- dd_store(tempfile())
#'   released <- as.POSIXct("2024-06-01", tz = "UTC")
#'   simulated <- data.frame(transmitter = "1", time = released + 600 * (1:999), receiver = "A")
#'   dd_import(store, "detections", cbind(simulated, depth_m = 30))
#'   fish <- data.frame(tag_id = "cod", transmitter = "1", release_time = released)
#'   dd_import(store, "transmitters", fish, values = c(dataset = "simulated"))
#'   dd_fates(store)$table
#' }
#' @export
dd_fates <- function(store, ..., calls = NULL, drop_calls = FALSE, save = FALSE, out = NULL) {
  found <- call_python(
    "fates", store = as_store(store), ..., calls = calls, drop_calls = drop_calls, save = save,
    out = if (!is.null(out)) path.expand(out)
  )
  structure(found, class = "dd_fates")
}

#' @rdname dd_fates
#' @method print dd_fates
#' @export
print.dd_fates <- function(x, ...) {
  refuse_others("print", ...)
  cat(x$text, sep = "\n")
  invisible(x)
}

# Other tables keep the local date. Telemetry needs the moment itself.
with_utc_times <- function(data, table) {
  if (is.data.frame(data) && table %in% c("detections", "receivers", "transmitters")) {
    is_time <- vapply(data, inherits, NA, "POSIXt")
    data[is_time] <- lapply(data[is_time], function(times) {
      format(as.POSIXct(times), "%Y-%m-%d %H:%M:%OS3Z", tz = "UTC")
    })
  }
  data
}
