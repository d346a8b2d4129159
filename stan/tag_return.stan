// Relative post-release survival from tag returns (Hyman et al. 2026).
//
// A fish survives release and would be reported with probability psi.
functions {
#include functions/priors.stan
#include functions/sum_log.stan
#include functions/effects.stan
#include functions/tag_rates.stan
#include functions/threshold.stan
}
data {
#include blocks/tag_data.stan

#include blocks/coefficient_data.stan
  matrix[n_batches, n_terms] linear;  // the terms of survival, and those of reporting
  int<lower=0> n_central;
  matrix[n_central, n_terms] central_linear;  // its distinct rows, less those of outlying fish
  int<lower=0> n_thresholds;
  int<lower=0> n_levels;
  vector[n_levels] level;  // each threshold covariate's distinct values, end to end
  array[n_thresholds + 1] int level_start;
  array[n_thresholds, n_batches] int batch_level;
  vector<lower=0>[n_thresholds] bend;

  // For unreported releases: the survival terms alone, from the reference.
  matrix[n_batches * has_unreported, n_terms] from_reference;
  vector[n_thresholds] reference_level;

  // These steer the sampler too.
  array[n_thresholds] vector[8] typical_level;
  vector[n_terms] typical_linear;

  matrix[3, 2] prior_base;  // gamma, alpha_0 and log(-beta_0)
  matrix[n_thresholds, 2] prior_rho;
  matrix[n_thresholds, 2] prior_theta;
}
transformed data {
  vector[n_thresholds] theta_mean = col(prior_theta, 1);
  vector[n_thresholds] theta_sd = col(prior_theta, 2);
  real log_scales = sum(log(theta_sd)) + sum(log(abs(diagonal(basis))));
}
parameters {
  real log_reported;
  real log_leaving;
  real logit_in_vain;
  vector[n_fleets] alpha;
  vector[n_thresholds] rho;  // the slope beyond a threshold is -exp(rho)
  // In SDs of their priors. A multiplier would do, but on an empty vector stanli can make it NaN.
  vector[n_thresholds] theta_raw;
  vector[n_terms] beta_raw;
  vector<lower=0>[n_smooths] smooth_sd;
  vector<lower=0>[min(n_groups, 1)] group_sd;
  vector[n_groups] group_raw;
  vector<lower=0, upper=1>[n_unreported] unreported_share;
}
transformed parameters {
  vector[n_thresholds] theta = theta_mean + theta_sd .* theta_raw;
#include blocks/coefficients.stan
  vector[n_terms] beta;
  real gamma;  // log hazard of death or tag loss
  real alpha_0;  // log hazard of an encounter at no effort
  real beta_0;  // log psi under the best conditions
  real best_linear = 0;  // linear terms count from the best central fish, to keep psi below 1
  real rates_jacobian;
  vector[n_groups] group_effect;
  real unreported = stated_unreported;
  if (n_terms > 0) beta = basis * shaped;
  if (n_unreported > 0) unreported = unreported_share[1];
  if (n_groups > 0) group_effect = along_axes(group_raw, group_sd[1], group_axes, axis_information);
  {
    real log_reported_at_best = log_reported - log1m(unreported);
    vector[4] rates;
    for (k in 1:n_thresholds) {
      log_reported_at_best += mean(hinge(typical_level[k], theta[k], bend[k], exp(rho[k])));
    }
    if (n_terms > 0) {
      best_linear = max(central_linear * beta);
      log_reported_at_best += best_linear - dot_product(typical_linear, beta);
    }
    rates = tag_rates(log_reported_at_best, log_leaving, logit_in_vain);
    gamma = rates[1];
    alpha_0 = rates[2] - log(typical_selectivity);
    beta_0 = rates[3];
    rates_jacobian = rates[4];
    if (n_fleets > 0) alpha_0 -= dot_product(typical_effort, alpha);
    if (n_groups > 0) alpha_0 -= dot_product(typical_group, group_effect);
  }
}
model {
  real loss = exp(gamma);
  vector[n_batches] log_psi = rep_vector(beta_0 - best_linear, n_batches);
  vector[n_batches * has_unreported] survival = rep_vector(1, n_batches * has_unreported);
  for (k in 1:n_thresholds) {
    int n = level_start[k + 1] - level_start[k];
    vector[n] effect = hinge(segment(level, level_start[k], n), theta[k], bend[k], -exp(rho[k]));
    log_psi += effect[batch_level[k]];
    if (has_unreported) {
      vector[1] at_reference = hinge(segment(reference_level, k, 1), theta[k], bend[k], exp(rho[k]));
      survival = survival .* exp(effect[batch_level[k]] + at_reference[1]);
    }
  }
  // An outlying fish has no say in what is best, so its own psi is held to 1.
  if (n_terms > 0) log_psi = at_most_zero(log_psi + linear * beta);
  if (has_unreported) {
    if (n_terms > 0) survival = survival .* exp(from_reference * beta);
    survival = fmin(survival, 1);
  }
  {
    vector[n_batches] log_at_risk = log_psi - loss * first_fraction;
    vector[n_batches] at_risk = exp(log_at_risk);
    target += dot_product(caught_by_batch, log_at_risk);
#include blocks/tag_likelihood.stan
  }
#include blocks/coefficient_priors.stan
  target += normal_priors([gamma, alpha_0, log(-beta_0)]', prior_base) + normal_priors(alpha, prior_alpha)
            + normal_priors(rho, prior_rho) + normal_priors(theta, prior_theta);
  target += rates_jacobian - log(-beta_0) + log_scales;  // Jacobians
}
