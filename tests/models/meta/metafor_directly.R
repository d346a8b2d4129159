# The oracle for test_meta.py. Arguments: folder, formula, test, nested.
arguments <- commandArgs(TRUE)
table <- read.csv(file.path(arguments[1], "table.csv"), stringsAsFactors = TRUE)
table <- metafor::escalc("PLO", xi = deaths, ni = n, data = table)
table$row <- seq_len(nrow(table))
moderators <- as.formula(arguments[2])
if (as.logical(arguments[4])) {
  model <- metafor::rma.mv(
    yi, vi, mods = moderators, random = ~ 1 | study / row, data = table, test = arguments[3]
  )
  weights <- diag(1 / model$vi)
  projection <- weights -
    weights %*% model$X %*% solve(t(model$X) %*% weights %*% model$X) %*% t(model$X) %*% weights
  tau2 <- sum(model$sigma2)
  i2 <- 100 * tau2 / (tau2 + (model$k - model$p) / sum(diag(projection)))
} else {
  model <- metafor::rma(yi, vi, mods = moderators, data = table, test = arguments[3])
  tau2 <- model$tau2
  i2 <- model$I2
}
levels <- lapply(Filter(is.factor, table[all.vars(moderators)]), levels)
new <- model.matrix(moderators, read.csv(file.path(arguments[1], "new.csv")), xlev = levels)
predicted <- predict(model, newmods = unname(new[, -1]), transf = plogis)
cat(jsonlite::toJSON(digits = NA, list(
  estimate = as.vector(model$beta), lower = model$ci.lb, upper = model$ci.ub, se = model$se,
  p_value = model$pval, heterogeneity = c(tau2, model$QE, i2),
  predicted = with(predicted, cbind(pred, ci.lb, ci.ub, pi.lb, pi.ub))
)))
