# Baselines: what an R user would call. Each is timed with R started and its packages loaded.
arguments <- commandArgs(TRUE)
rows <- read.csv(arguments[2])
cages <- dead ~ depth_m + sst_c + (1 | cage)

rivals <- list(
  glmer = function() {
    lme4::fixef(suppressWarnings(lme4::glmer(cages, rows, binomial)))
  },
  glmer_25_points = function() {
    lme4::fixef(suppressWarnings(lme4::glmer(cages, rows, binomial, nAGQ = 25)))
  },
  glmmTMB = function() {
    lme4::fixef(glmmTMB::glmmTMB(cages, rows, binomial))$cond
  },
  coxph = function() {
    strata <- survival::strata # nolint: object_usage_linter.
    model <- survival::coxph(survival::Surv(days, back) ~ depth_m + sst_c + strata(cell), rows)
    coef(model)
  },
  rma.mv = function() {
    effects <- metafor::escalc("PLO", xi = rows$deaths, ni = rows$n)
    effects <- data.frame(effects, rows[c("study", "depth_m")], estimate = seq_len(nrow(rows)))
    coef(metafor::rma.mv(
      effects$yi, effects$vi, mods = ~depth_m, random = ~ 1 | study / estimate, data = effects,
      sparse = TRUE
    ))
  },
  stan_glmer = function() {
    model <- rstanarm::stan_glmer(
      cages, rows, binomial, cores = as.integer(arguments[4]), seed = 1, refresh = 0
    )
    draws <- posterior::as_draws_array(as.array(model))
    shared <- !startsWith(posterior::variables(draws), "b[")
    structure(lme4::fixef(model), ess = min(apply(draws[, , shared], 3, posterior::ess_bulk)))
  }
)

packages <- c(
  glmer = "lme4", glmer_25_points = "lme4", glmmTMB = "glmmTMB", coxph = "survival",
  rma.mv = "metafor", stan_glmer = "rstanarm"
)
invisible(loadNamespace(packages[[arguments[1]]]))
seconds <- Inf
for (turn in seq_len(as.integer(arguments[3]))) {
  taken <- system.time(found <- rivals[[arguments[1]]](), gcFirst = FALSE)[["elapsed"]]
  seconds <- min(seconds, taken)
}
answer <- list(seconds = seconds, coefficients = I(as.numeric(found)), ess = attr(found, "ess"))
cat("\n", jsonlite::toJSON(answer, auto_unbox = TRUE, digits = NA), "\n", sep = "")
