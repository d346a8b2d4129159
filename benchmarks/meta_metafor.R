# Baseline: the model of Campbell et al. (2014), by metafor called directly.
snapper <- read.csv(commandArgs(TRUE)[1])

fit <- function() {
  effects <- metafor::escalc("PLO", xi = snapper$mortality * snapper$n, ni = snapper$n)
  moderators <- ~ depth_m + sector + timing * venting + season + I(hook == "circle")
  confint(metafor::rma(effects$yi, effects$vi, mods = moderators, data = snapper))
}

seconds <- min(replicate(20, system.time(fit(), gcFirst = FALSE)[["elapsed"]]))
cat(jsonlite::toJSON(list(seconds = seconds), auto_unbox = TRUE), "\n")
