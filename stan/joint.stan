// One curve of survival, logit = terms * beta + random effects, seen by each kind of data through
// the likelihood that its own model has. A unit is some fish that share a linear predictor, which
// here is the logit of mortality. The units of outcomes come first, and those of tags last.
functions {
#include functions/deaths.stan
#include functions/sum_log.stan
#include functions/effects.stan
#include functions/links.stan
#include functions/nested.stan
#include functions/priors.stan
#include functions/tag_rates.stan
#include functions/weibull.stan
}
data {
#include blocks/coefficient_data.stan
#include blocks/effect_data.stan
  matrix[n_units, n_terms] unit_terms;
  int<lower=0, upper=1> has_lacking;  // whether some units are means over groups that they do not name
  matrix[n_units, n_groupings] lacks;
  // A few studies fix the curve's level only as well as they agree, so it is sampled in units of
  // that error, from where their fish roughly put it. This only steers the sampler.
  int<lower=0> n_studies;
  vector[n_terms] level_terms;
  vector[n_terms] level_direction;
  real rough_level;
#include blocks/follow_up_data.stan
#include blocks/outcome_data.stan
  array[has_natural] int natural_term;

  // n_units + 1 stands for fish that face no risk at the vessel.
#include blocks/mixture_data.stan
  array[n_classes] int class_unit;
  array[n_classes] int class_vessel_unit;
#include blocks/estimate_data.stan
  array[n_estimates] int estimate_unit;
  array[n_estimates] int estimate_vessel_unit;

  int<lower=0, upper=1> has_tags;
#include blocks/tag_data.stan
  int<lower=0> n_reporting;
  matrix[n_batches, n_reporting] reporting_terms;
  int<lower=0> n_typical;
  matrix[n_typical, n_terms] typical_terms;
  int<lower=0> n_typical_studies;  // n_typical, if studies have effects
  array[n_typical_studies] int typical_study;
  vector[n_reporting] typical_reporting;
  matrix[2, 2] prior_base;  // gamma and alpha_0
  vector[2] prior_reporting_rate;
  matrix[n_reporting, 2] prior_reporting;
}
transformed data {
  // The mean of a logistic over a normal effect is nearly a flatter logistic (Zeger et al. 1988).
  real flattening = 0.346;
  real least_level_variance = 0.03;
  vector[1] no_risk = rep_vector(-40, 1);
  vector[n_reporting] reporting_sd = col(prior_reporting, 2);
}
parameters {
  vector[n_terms] beta_raw;
  vector<lower=0>[n_smooths] smooth_sd;
#include blocks/effect_parameters.stan
  vector<lower=0, upper=1>[n_detections] detection;
  vector[has_steady] logit_steady;
  vector[2 * has_times] timing;
  vector[3 * has_tags] leaving;
  vector[n_fleets] alpha;
  vector[n_reporting] reporting_raw;  // in SDs of the prior
  vector<lower=0>[min(n_groups, 1)] group_sd;
  vector[n_groups] group_raw;
  vector<lower=0, upper=1>[n_unreported] unreported_share;
}
transformed parameters {
#include blocks/coefficients.stan
  vector[n_terms] beta = basis * shaped;
  real level_error = 1;
  if (n_studies > 0) {
    level_error = sqrt(least_level_variance + square(effect_sd[1]) / n_studies);
    beta += level_direction * ((level_error - 1) * (dot_product(level_terms, beta) - rough_level));
  }
#include blocks/effects.stan
#include blocks/follow_up.stan
  vector[n_reporting] reporting = reporting_sd .* reporting_raw;
  real gamma = 0;
  real alpha_0 = 0;
  real log_reporting = 0;
  real rates_jacobian = 0;
  vector[n_groups] group_effect;
  real unreported = stated_unreported;
  if (n_unreported > 0) unreported = unreported_share[1];
  if (n_groups > 0) group_effect = along_axes(group_raw, group_sd[1], group_axes, axis_information);
  if (has_tags) {
    vector[n_typical] typical = typical_terms * beta;
    real log_reported;
    vector[4] rates;
    if (n_typical_studies > 0) typical += effect[typical_study];
    log_reported = leaving[1] - log1m(unreported) - mean(log_inv_logit(-typical));
    if (n_reporting > 0) log_reported -= dot_product(typical_reporting, reporting);
    rates = tag_rates(log_reported, leaving[2], leaving[3]);
    gamma = rates[1];
    alpha_0 = rates[2] - log(typical_selectivity);
    log_reporting = rates[3];
    rates_jacobian = rates[4];
    if (n_fleets > 0) alpha_0 -= dot_product(typical_effort, alpha);
    if (n_groups > 0) alpha_0 -= dot_product(typical_group, group_effect);
  }
}
model {
  vector[n_units] predictor = unit_terms * beta;
  vector[has_natural] log_natural;
#include blocks/coefficient_priors.stan
#include blocks/effect_priors.stan
#include blocks/follow_up_priors.stan
  if (n_studies > 0) target += log(level_error);
  if (has_lacking) predictor = predictor .* inv_sqrt(1 + flattening * (lacks * square(effect_sd)));
  if (has_natural) log_natural = beta[natural_term];
#include blocks/outcome_likelihood.stan
  if (n_rows > 0) {
    real shape = exp(times[2]);
    vector[n_classes] logit_affected = predictor[class_unit];
    vector[n_classes] log_free_rate = rep_vector(times[1], n_classes);
    vector[n_classes * (1 - is_plain)] logit_released;
    if (is_plain == 0) logit_released = -append_row(predictor, no_risk)[class_vessel_unit];
#include blocks/mixture_likelihood.stan
  }
  if (n_estimates > 0) {
    vector[n_estimates] logit_died = predictor[estimate_unit];
    vector[n_estimates] log_aboard = log_inv_logit(-append_row(predictor, no_risk)[estimate_vessel_unit]);
#include blocks/estimate_likelihood.stan
  }
  if (has_tags) {
    real loss = exp(gamma);
    vector[n_batches] logit_lives = -tail(predictor, n_batches);
    vector[n_batches] survival = inv_logit(logit_lives);
    vector[n_batches] log_kept = -loss * first_fraction;  // lasts the first period, and is reportable
    if (n_reporting > 0) {
      log_kept += at_most_zero(log_reporting + reporting_terms * reporting);
      target += sum(log(reporting_sd));
    } else {
      log_kept += log_reporting;
    }
    {
      vector[n_batches] at_risk = survival .* exp(log_kept);
      target += sum(log_inv_logit(logit_lives[caught_batch])) + dot_product(caught_by_batch, log_kept);
#include blocks/tag_likelihood.stan
    }
    target += normal_priors([gamma, alpha_0]', prior_base) + normal_priors(alpha, prior_alpha)
              + normal_priors(reporting, prior_reporting)
              + beta_lpdf(exp(log_reporting) | prior_reporting_rate[1], prior_reporting_rate[2]);
    target += rates_jacobian + log_reporting;  // Jacobians
  }
}
