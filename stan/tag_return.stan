// Relative post-release survival from tag returns (Hyman et al. 2026).
//
// A fish survives release and would be reported with probability psi. In each period it stays
// alive and tagged with probability phi = exp(-loss), and then meets an angler with probability
// eta = 1 - exp(-hazard * selectivity). Its first period counts only from the day of release.
//
// For speed, fish that share a value share its arithmetic:
//   batch  fish with the same covariates and the same part of their first period
//   slot   a cell in a period, numbered cell + n_cells * (period - 1)
//   track  one selectivity in one cell, followed through every period
// Where a cell's fish have many selectivities, each fish's later risk is interpolated from about
// twenty tracks. The error is below 1e-11 for any parameter values (see tracks.py).
functions {
#include functions/priors.stan
#include functions/threshold.stan
}
data {
  int<lower=1> n_periods;
  int<lower=1> n_cells;
  int<lower=0> n_fleets;
  matrix[n_cells * n_periods, n_fleets] effort;  // by slot: each fleet's effort, then the encounter terms
  int<lower=0> n_groups;  // of the encounter formula's random intercept
  matrix[n_cells * n_periods, n_groups] in_group;
  real<lower=0> prior_group_sd;

  int<lower=1> n_batches;
  vector[n_batches] first_fraction;
  int<lower=0> n_linear;
  matrix[n_batches, n_linear] linear;  // the terms of survival, and those of reporting
  int<lower=0> n_central;
  matrix[n_central, n_linear] central_linear;  // its distinct rows, less those of outlying fish
  int<lower=0> n_thresholds;
  int<lower=0> n_levels;
  vector[n_levels] level;  // each threshold covariate's distinct values, end to end
  array[n_thresholds + 1] int level_start;
  array[n_thresholds, n_batches] int batch_level;
  vector<lower=0>[n_thresholds] bend;

  // Recaptured fish enter through totals, but for the encounter itself.
  int<lower=1> n_caught;
  vector[n_batches] caught_by_batch;
  real later_periods;  // whole periods lived after the first, over all of them
  vector[n_cells * n_periods] escaped;  // selectivity * time spent uncaught, by slot
  array[n_caught] int caught_slot;
  vector[n_caught] caught_exposure;  // selectivity * fraction of that period

  // Fish never seen again, in order of their slot of release; and the tracks, cell by cell.
  int<lower=1> n_tracks;
  array[n_tracks] int track_cell;
  vector[n_tracks] track_selectivity;
  array[n_periods] int tracks_released_by;
  array[n_cells] int cell_first_track;
  array[n_cells] int cell_tracks;
  int<lower=1> n_unseen;
  vector[n_unseen] unseen_count;
  array[n_unseen] int unseen_batch;
  array[n_unseen] int unseen_slot;
  vector[n_unseen] unseen_exposure;
  array[n_cells * n_periods + 1] int unseen_before_slot;
  int<lower=1> most_tracks;
  matrix[n_unseen, most_tracks] blend;  // each fish's weights on its cell's tracks

  // A typical recaptured fish. These values steer the sampler and leave the posterior alone.
  array[n_thresholds] vector[8] typical_level;
  vector[n_linear] typical_linear;
  vector[n_fleets] typical_effort;
  real<lower=0> typical_selectivity;

  matrix[3, 2] prior_base;  // gamma, alpha_0 and log(-beta_0)
  matrix[n_fleets, 2] prior_alpha;
  matrix[n_thresholds, 2] prior_rho;
  matrix[n_thresholds, 2] prior_theta;
  matrix[n_linear, 2] prior_beta;
}
transformed data {
  vector[n_tracks] minus_selectivity = -track_selectivity;
  vector[n_unseen] minus_exposure = -unseen_exposure;
  vector[n_thresholds] theta_mean = col(prior_theta, 1);
  vector[n_thresholds] theta_sd = col(prior_theta, 2);
  vector[n_linear] beta_sd = col(prior_beta, 2);
}
parameters {
  // A typical fish leaves in three ways: it is met and reported, it is met in vain (it died on
  // release, or its tag is not reported), or it is lost. The data fix the first rate and the sum
  // of the others, but hardly their split. Sampling these, in place of gamma, alpha_0 and beta_0,
  // turns a curved ridge into a straight one. The posterior is the same.
  real log_reported;
  real log_unreported;
  real logit_in_vain;
  vector[n_fleets] alpha;
  vector[n_thresholds] rho;  // the slope beyond a threshold is -exp(rho)
  vector<offset=theta_mean, multiplier=theta_sd>[n_thresholds] theta;
  vector<multiplier=beta_sd>[n_linear] beta;
  vector<lower=0>[min(n_groups, 1)] group_sd;
  vector[n_groups] group_raw;
}
transformed parameters {
  real gamma = log_unreported + log_inv_logit(-logit_in_vain);  // log hazard of death or tag loss
  real alpha_0;  // log hazard of an encounter at no effort
  real beta_0;  // log psi under the best conditions
  real best_linear = 0;  // linear terms count from the best central fish, to keep psi below 1
  {
    real log_in_vain = log_unreported + log_inv_logit(logit_in_vain);
    real log_reported_at_best = log_reported;
    for (k in 1:n_thresholds) {
      log_reported_at_best += exp(rho[k]) * mean(hinge(typical_level[k], theta[k], bend[k]));
    }
    if (n_linear > 0) {
      best_linear = max(central_linear * beta);
      log_reported_at_best += best_linear - dot_product(typical_linear, beta);
    }
    beta_0 = log_inv_logit(log_reported_at_best - log_in_vain);
    alpha_0 = log_reported_at_best - beta_0 - log(typical_selectivity);
    if (n_fleets > 0) alpha_0 -= dot_product(typical_effort, alpha);
  }
}
model {
  real loss = exp(gamma);
  real phi = exp(-loss);
  vector[n_cells * n_periods] hazard = rep_vector(exp(alpha_0), n_cells * n_periods);
  // log(psi * phi^fraction): alive and tagged to the end of the first period.
  vector[n_batches] log_at_risk = beta_0 - best_linear - loss * first_fraction;
  // The chance of no encounter from a given period on, for a fish at risk as it begins.
  vector[n_tracks] never = rep_vector(1, n_tracks);
  vector[n_unseen] never_later = rep_vector(1, n_unseen);

  if (n_fleets > 0) hazard = exp(alpha_0 + effort * alpha);
  if (n_groups > 0) {
    hazard = hazard .* exp(in_group * (group_sd[1] * group_raw));
    target += normal_lpdf(group_sd | 0, prior_group_sd) + std_normal_lpdf(group_raw);
  }
  for (k in 1:n_thresholds) {
    int n = level_start[k + 1] - level_start[k];
    vector[n] effect = -exp(rho[k]) * hinge(segment(level, level_start[k], n), theta[k], bend[k]);
    log_at_risk += effect[batch_level[k]];
  }
  // An outlying fish has no say in what is best, so its own psi is held to 1.
  if (n_linear > 0) log_at_risk = fmin(log_at_risk + linear * beta, -loss * first_fraction);

  target += dot_product(caught_by_batch, log_at_risk) - loss * later_periods
            - dot_product(escaped, hazard) + sum(log1m_exp(-hazard[caught_slot] .* caught_exposure));

  for (back in 1:(n_periods - 1)) {
    int t = n_periods + 1 - back;
    int n = tracks_released_by[t - 1];
    if (n > 0) {
      vector[n_cells] hazard_now = segment(hazard, n_cells * (t - 1) + 1, n_cells);
      never[1:n] = (1 - phi) + phi * (exp(hazard_now[track_cell[1:n]] .* minus_selectivity[1:n]) .* never[1:n]);
    }
    for (c in 1:n_cells) {  // hand the result to the fish released just before period t
      int from = unseen_before_slot[c + n_cells * (t - 2)] + 1;
      int to = unseen_before_slot[c + n_cells * (t - 2) + 1];
      if (to >= from) {
        never_later[from:to] = blend[from:to, 1:cell_tracks[c]] * segment(never, cell_first_track[c], cell_tracks[c]);
      }
    }
  }
  {
    vector[n_batches] at_risk = exp(log_at_risk);
    vector[n_unseen] ever_met = 1 - exp(hazard[unseen_slot] .* minus_exposure) .* never_later;
    target += dot_product(unseen_count, log1m(at_risk[unseen_batch] .* ever_met));
  }

  target += normal_priors([gamma, alpha_0, log(-beta_0)]', prior_base) + normal_priors(alpha, prior_alpha)
            + normal_priors(rho, prior_rho) + normal_priors(theta, prior_theta) + normal_priors(beta, prior_beta);
  target += log1m_exp(beta_0) - log(-beta_0);  // Jacobian of the three rates
}
