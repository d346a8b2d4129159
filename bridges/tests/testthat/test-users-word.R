need_python()
set.seed(3)
fish <- data.frame(depth = runif(200, 20, 200), sst = runif(200, 15, 30), count = 1:200)
fish$later <- rbinom(200, 1, plogis(-3 + 0.022 * fish$depth))
fish$dead <- rep(0:1, 100)
in_feet <- c(depth_m = "ft")

at_60 <- function(formula) {
  new <- data.frame(depth = 60, sst = 20)
  unname(predict(glm(formula, binomial, fish), new, type = "response"))
}

ours_at_60 <- function(fit) {
  predict(fit, data.frame(depth = 60, sst = 20))$estimate
}

test_that("update() keeps the left side and the units, even of a fit that was saved", {
  fit <- quietly(dd_fit(dd_dead_or_alive(later ~ depth), fish, method = "ml", units = in_feet))
  expect_equal(ours_at_60(fit), at_60(later ~ depth), tolerance = 1e-6)
  loaded <- dd_load(dd_save(fit, tempfile(), report = FALSE))
  wider <- quietly(list(update(update(fit), ~ . + sst), update(loaded, ~ . + sst, data = fish)))
  for (one in wider) expect_equal(ours_at_60(one), at_60(later ~ depth + sst), tolerance = 1e-6)
  in_metres <- transform(fish, depth_m = depth * 0.3048, depth = NULL)
  expect_equal(coef(quietly(update(fit, data = in_metres))), coef(fit))
})

test_that("update() finds its file from another folder", {
  folders <- c(tempfile(), tempfile())
  for (at in 1:2) {
    dir.create(folders[at])
    write.csv(data.frame(dead = seq_len(10) <= at), file.path(folders[at], "fish.csv"))
  }
  before <- setwd(folders[1])
  on.exit(setwd(before))
  fit <- quietly(dd_fit(dd_dead_or_alive(), "fish.csv", method = "ml"))
  setwd(folders[2])
  expect_equal(predict(quietly(update(fit)))$estimate, 0.1, tolerance = 1e-6)
})

test_that("a Surv() of days is in days, and a column called n is no weight", {
  days <- pmin(rexp(60, 0.5), 5)
  held <- data.frame(held = as.difftime(days, units = "days"), died = days < 5, n = 1:60)
  for (formula in c(Surv(held, died) ~ 1, survival::Surv(held, died) ~ 1)) {
    fit <- quietly(dd_fit(dd_survival_mixture(formula), held, draws = 10))
    expect_equal(dd_result(fit, "data")$time_h, 24 * days)
  }
})

test_that("a column's label and class give its unit", {
  trips <- data.frame(date = as.Date("2024-06-01") + 0:1)
  trips$depth <- structure(c(50, 100), label = "Depth (ft)")
  trips$length <- structure(c(30, 40), units = list(numerator = "cm"), class = "units")
  store <- dd_store(tempfile())
  quietly(dd_import(store, "observer", trips))
  expect_equal(unname(unlist(dd_table(store, "observer")[2, -1])), c(30.48, 400))
})

test_that("starting Python leaves R's random numbers as they were", {
  set.seed(1)
  expected <- runif(1)
  stop_worker()
  set.seed(1)
  dd_datasets()
  expect_equal(runif(1), expected)
})
