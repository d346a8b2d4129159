skip_if_not(dd_available())

test_that("simulated detections in local time give a fate", {
  store <- dd_store(tempfile())
  released <- as.POSIXct("2024-06-01 12:00", tz = "Australia/Sydney")
  heard <- data.frame(transmitter = "1", time = released + 600 * (1:999), receiver = "A")
  dd_import(store, "detections", cbind(heard, depth_m = c(rep(c(5, 15), 30), rep(30, 939))))
  dd_import(store, "transmitters", data.frame(tag_id = "a", transmitter = "1", date = released))
  expect_equal(dd_table(store, "transmitters")$release_time, released, ignore_attr = TRUE)
  found <- dd_fates(store, save = TRUE)
  expect_equal(found$table$time_h, 10)
  expect_identical(dd_table(store, "survival")$censoring, "interval")
  expect_output(print(found), "shed")
})
