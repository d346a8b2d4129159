need_python()

test_that("missing values, factors, dates, doubles and non-ASCII text survive both ways", {
  store <- dd_store(file.path(tempfile(), "a st\u00f8re"))
  fish <- data.frame(
    date = as.Date(c("1969-12-31", "2024-02-29", "2024-03-01")),
    fleet = factor(c("Private", NA, "Charter"), levels = c("Private", "Headboat", "Charter")),
    depth_m = c(0.1 + 0.2, NA, 100 / 3),
    hooks = c(1L, NA, 3L),
    note = c("Beno\u00eet \u9b5a", NA, "\"; stop('x') #")
  )
  quietly(dd_import(store, "observer", fish))
  expect_identical(dd_table(store, "observer"), fish)
  expect_identical(dd_sql("SELECT * FROM observer", store), fish)
  expect_identical(dd_table(store, "observer", where = "hooks > 5"), fish[0, ])
})

test_that("text that is not in the session's encoding is refused", {
  skip_if_not(l10n_info()[["UTF-8"]])
  fish <- data.frame(date = "2024-01-01", site = "R\xedo")
  expect_error(dd_import(dd_store(tempfile()), "observer", fish), "fileEncoding")
})

test_that("text in the C locale is UTF-8", {
  usual <- Sys.getlocale("LC_CTYPE")
  on.exit(Sys.setlocale("LC_CTYPE", usual))
  Sys.setlocale("LC_CTYPE", "C")
  expect_identical(utf8ToInt(as_utf8("R\xc3\xado")), c(82L, 237L, 111L))
})

test_that("bad data raise a classed error with the findings, and store nothing", {
  store <- dd_store(tempfile())
  fish <- data.frame(date = "2024-01-01", Depth = c(30, 340))
  error <- expect_error(dd_import(store, "observer", fish), class = "discarddata_validation_error")
  expect_s3_class(error, c("discarddata_input_error", "discarddata_error"))
  expect_match(conditionMessage(error), "^data frame, row 2, column \"Depth\": 340 is outside")
  expect_no_match(conditionMessage(error), "Traceback")
  expect_match(conditionMessage(error), 'units = c(depth_m = "ft")', fixed = TRUE)
  expect_equal(error$findings$value, "340")
  expect_equal(nrow(dd_table(store, "observer")), 0)
  expect_equal(dd_validate("observer", fish)$rule, "unit_in_doubt")
})

test_that("warnings are classed, and a wrong argument is an input error", {
  fish <- data.frame(date = "2024-01-01", sst_c = c(20, NA))
  expect_warning(
    suppressMessages(dd_import(dd_store(tempfile()), "observer", fish)),
    "leaves sst_c unknown", class = "discarddata_data_warning"
  )
  expect_error(dd_fit(dd_meta(), fish, sede = 1), "sede", class = "discarddata_input_error")
})

test_that("the bundled data can be queried with no store", {
  expect_equal(dd_sql("SELECT count(*) AS n FROM red_snapper")$n, 74)
  expect_identical(dd_sql("SELECT 'inf'::DOUBLE AS x")$x, Inf)
  expect_true("red_snapper" %in% dd_datasets()$name)
})

test_that("a store can be corrected, and rows recoded on the way in", {
  store <- dd_store(tempfile())
  fish <- data.frame(date = "2024-01-01", alive = c(3, -9), sex = c(1, 2))
  suppressMessages({
    dd_import(
      store, "observer", fish,
      missing = -9, where = "alive > 0", derive = c(count = "alive + 1"),
      recode = list(sex = c("1" = "male"))
    )
    stored <- dd_table(store, "observer")
    expect_equal(stored[c("count", "sex")], data.frame(count = 4, sex = "male"))
    dd_import(store, "observer", data.frame(date = "2024-02-01"), supersede = 1)
    dd_remove(store, 2)
    expect_equal(nrow(dd_imports(store)), 0)
    dd_undo(store)
    dd_undo(store)
    dd_redo(store)
    dd_prune(store)
  })
  expect_equal(dd_imports(store)$import_id, 2)
  written <- dd_write_table(dd_table(store, "observer"), tempfile(fileext = ".xlsx"))
  expect_equal(nrow(dd_validate("observer", written)), 0)
  expect_true(file.exists(dd_template("effort", tempfile(fileext = ".xlsx"))))
})

test_that("a first look needs no model", {
  store <- dd_store(tempfile())
  fish <- data.frame(time_h = c(5, 9, 48, 48), censoring = c("none", "none", "right", "right"))
  suppressMessages(dd_import(store, "survival", fish))
  expect_equal(dd_kaplan_meier(store, times_h = c(6, 24))$estimate, c(0.75, 0.5))
  expect_identical(subset(dd_suggest(store), possible)$model, c("survival-mixture", "cox"))
})

test_that("labelled columns are read by their labels, and text stays text", {
  skip_if_not_installed("haven")
  store <- dd_store(tempfile())
  fish <- data.frame(date = "2024-01-01", rectangle = c("1E5", "37E4", "007"))
  fish$hook <- haven::labelled(c(2, 1, 2), c(circle = 1, j = 2))
  fish$sst_c <- haven::labelled_spss(c(20, 99, 21), c(unknown = 99), na_values = 99)
  quietly(dd_import(store, "observer", fish))
  stored <- dd_table(store, "observer")
  expect_identical(stored$rectangle, fish$rectangle)
  expect_identical(stored$hook, factor(c("j", "circle", "j")))
  expect_identical(stored$sst_c, c(20, NA, 21))
})
