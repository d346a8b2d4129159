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

test_that("the Python side is taken from where this package came from", {
  from <- function(...) remote_source(list(RemoteSha = "abc", ...))
  expect_equal(from(RemoteType = "xgit", RemoteUrl = "C:\\a b\\r"), "git+file:///C:/a%20b/r@abc")
  expect_equal(from(RemoteType = "git2r", RemoteUrl = "git@host:a/r"), "git+ssh://git@host/a/r@abc")
  expect_match(
    from(RemoteType = "github", RemoteHost = "api.github.com", RemoteUsername = "a",
         RemoteRepo = "r"),
    "/a/r/archive/abc.zip"
  )
  expect_null(from(RemoteType = "local", RemoteUrl = "/a"))
  expect_equal(uv_archive("Windows", "x86-64"), "uv-x86_64-pc-windows-msvc.zip")
  expect_match(citation("discarddata")$title, "Discard Mortality")
})
