// Binomial-normal meta-analysis: logit mortality = moderators * beta + study effect + estimate effect.
// Deaths need not be whole numbers, and zero deaths need no correction.
functions {
#include functions/priors.stan
}
data {
  int<lower=1> n_estimates;
  vector<lower=0>[n_estimates] deaths;
  vector<lower=0>[n_estimates] survivors;
  int<lower=1> n_terms;
  matrix[n_estimates, n_terms] moderators;
  matrix[n_terms, n_terms] basis;  // coordinates in which the terms are uncorrelated
  int<lower=0> n_studies;  // 0 for no study level
  matrix[n_estimates, n_studies] in_study;
  matrix[n_terms, 2] prior_beta;
  real<lower=0> prior_tau_estimate;
  real<lower=0> prior_tau_study;
}
transformed data {
  vector[n_estimates] rough_logit = log(deaths + 0.5) - log(survivors + 0.5);
  vector[n_estimates] rough_variance = inv(deaths + 0.5) + inv(survivors + 0.5);
}
parameters {
  vector[n_terms] beta_raw;
  real<lower=0> tau_estimate;
  vector<lower=0>[min(n_studies, 1)] tau_study;
  vector[n_studies] study_raw;
  vector[n_estimates] estimate_raw;
}
// Each effect is sampled in SDs from where a normal approximation would put it. That suits large
// and small samples alike, and with the Jacobians below it leaves the posterior exact.
transformed parameters {
  vector[n_terms] beta = basis * beta_raw;
  vector[n_studies] study_sd;
  vector[n_studies] study_effect;
  if (n_studies > 0) {
    vector[n_estimates] weight = inv(rough_variance + square(tau_estimate));
    study_sd = inv_sqrt(in_study' * weight + inv_square(tau_study[1]));
    study_effect = square(study_sd) .* (in_study' * (weight .* (rough_logit - moderators * beta)))
                   + study_sd .* study_raw;
  }
}
model {
  vector[n_estimates] expected = moderators * beta;
  vector[n_estimates] sd_given_data = inv_sqrt(inv(rough_variance) + inv_square(tau_estimate));
  vector[n_estimates] effect;
  if (n_studies > 0) {
    expected += in_study * study_effect;
    target += normal_lpdf(study_effect | 0, tau_study[1]) + sum(log(study_sd));
    target += normal_lpdf(tau_study | 0, prior_tau_study);
  }
  effect = square(sd_given_data) .* (rough_logit - expected) ./ rough_variance + sd_given_data .* estimate_raw;
  target += normal_lpdf(effect | 0, tau_estimate) + sum(log(sd_given_data));
  target += dot_product(deaths, log_inv_logit(expected + effect))
            + dot_product(survivors, log1m_inv_logit(expected + effect));
  target += normal_priors(beta, prior_beta) + normal_lpdf(tau_estimate | 0, prior_tau_estimate);
}
