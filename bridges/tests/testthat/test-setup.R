need_python()

test_that("a Python without the package, or with another version, is refused with the fix", {
  expect_error(dd_setup(python = tempfile()), "install =", class = "discarddata_setup_error")
  skip_on_os("windows")
  older <- tempfile()
  writeLines(c("#!/bin/sh", "echo 0.0.1"), older)
  Sys.chmod(older, "755")
  expect_error(dd_setup(python = older), "has version 0.0.1", class = "discarddata_setup_error")
  expect_true(dd_available())
})

test_that("an interrupt stops the child, and the next call starts another", {
  skip_on_os("windows")
  dd_datasets()
  child <- session$worker
  outcome <- tryCatch(
    withCallingHandlers(
      dd_fit(dd_meta(), dd_dataset("red_snapper"), method = "nuts", engine = "stanli", draws = 1e6),
      message = function(m) {
        tools::pskill(Sys.getpid(), tools::SIGINT)
        invokeRestart("muffleMessage")
      }
    ),
    interrupt = function(i) "interrupted"
  )
  expect_equal(outcome, "interrupted")
  expect_false(child$is_alive())
  expect_equal(dd_sql("SELECT 1 AS x")$x, 1)
})
