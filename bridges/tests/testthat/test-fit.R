need_python()
snapper <- dd_dataset("red_snapper")

test_that("a meta-analysis gives metafor's own object and numbers", {
  snapper$season <- relevel(factor(snapper$season), "summer")
  fit <- quietly(dd_fit(dd_meta(~ depth_m + season, study_level = FALSE), snapper))
  direct <- metafor::rma(
    measure = "PLO", xi = mortality * n, ni = n, mods = ~ depth_m + season, data = snapper
  )
  expect_equal(unname(coef(fit)), unname(coef(direct)), tolerance = 1e-8)
  expect_equal(names(coef(fit))[3], "season[annual]")
  expect_s3_class(dd_rma(fit), "rma.uni")
  expect_equal(dd_rma(fit)$tau2, direct$tau2, tolerance = 1e-8)
  ours <- predict(fit, data.frame(depth_m = 40, season = "summer"))
  expect_equal(ours$prediction_upper, plogis(predict(direct, c(40, 0, 0, 0, 0))$pi.ub))
  pdf(NULL)
  on.exit(dev.off())
  expect_equal(length(metafor::forest(dd_rma(fit))$rows), 74)
  expect_named(plot(fit), c("depth_m", "season"))
  expect_output(print(fit), "meta fit by reml to 74 rows")
  expect_lt(summary(fit, interval = 0.5)$upper[2], summary(fit)$upper[2])
})

test_that("posteriors work with loo and posterior, and agree with dd_compare", {
  expect_message(
    flat <- dd_fit(dd_meta(study_level = FALSE), snapper, method = "nuts", engine = "stanli"),
    "Sampling meta"
  )
  sloped <- quietly(
    dd_fit(dd_meta(~depth_m, study_level = FALSE), snapper, method = "nuts", engine = "stanli")
  )
  expect_s3_class(loo::loo(flat), "psis_loo")
  theirs <- loo::loo_compare(loo::loo(flat), loo::loo(sloped))
  ours <- dd_compare(flat, sloped)
  expect_equal(ours$model, c("sloped", "flat"))
  expect_equal(ours$delta_elpd, unname(theirs[, "elpd_diff"]))
  expect_equal(ours$se_delta, unname(theirs[, "se_diff"]))
  draws <- posterior::as_draws(sloped)
  expect_equal(posterior::nchains(draws), 4)
  expect_equal(median(draws$depth_m), coef(sloped)[["depth_m"]])
  expect_true(all(quietly(dd_check(sloped))))
})

test_that("a fit survives saveRDS and its own folder, and feeds the assessment steps", {
  model <- dd_survival_mixture(~vitality)
  store <- dd_store(tempfile())
  simulated <- quietly(dd_simulate(model, store = store))
  fit <- dd_fit(model, store)
  path <- tempfile()
  saveRDS(fit, path)
  expect_equal(coef(dd_load(dd_save(readRDS(path), tempfile(), report = FALSE))), coef(fit))
  dead <- quietly(dd_dead_discards(fit, store, by = "year"))
  totals <- simulated$tables$discard_totals
  expect_equal(dead$discards, as.vector(tapply(totals$discards, totals$year, sum)))
  expect_equal(nrow(dd_result(fit, "by_class")), 9)
  stopped <- quietly(dd_what_if(fit, store, depth_limit_m = 30, displaced = "stop"))
  expect_true(all(stopped$estimate < 0))
  expect_equal(quietly(dd_sensitivity(fit, store))$kind, c("fit", "model"))
  expect_equal(dd_evidence(list(tanks = fit), species = "Atlantic cod")$source[1], "tanks")
  expect_match(readLines(dd_report(fit, tempfile()), 1), "doctype")
})

test_that("a formula is never evaluated", {
  marker <- tempfile()
  model <- dd_meta(as.formula(sprintf("~ file.create('%s')", marker)))
  expect_error(dd_fit(model, snapper), "no meaning", class = "discarddata_input_error")
  expect_false(file.exists(marker))
})

test_that("one stage needs the other, and a check's limit is an argument", {
  fit_of <- function(stage, deaths, ...) {
    counts <- data.frame(stage = stage, deaths = deaths, n = 100)
    quietly(dd_fit(dd_dead_or_alive(...), counts, method = "ml"))
  }
  early <- fit_of("at_vessel", 30, checks = list(least_groups = 5))
  out <- tempfile(fileext = ".csv")
  expect_error(dd_export_csv(early, out = out), "other_stage", class = "discarddata_input_error")
  rates <- quietly(dd_export_csv(early, out = out, other_stage = fit_of("post_release", 20)))
  expect_equal(rates$estimate, 0.44, tolerance = 1e-3)
})
