// One curve of survival, logit = terms * beta + random effects, seen by two kinds of data.
//
// Counts are fish whose fate was seen. A fish that will die has done so by the end of its watch
// with a Weibull chance, and some fish also face a second risk: captivity, or death at the vessel.
// A tag comes back only if its fish survived, was met, and was reported.
functions {
#include functions/deaths.stan
#include functions/sum_log.stan
#include functions/effects.stan
#include functions/priors.stan
#include functions/tag_rates.stan
#include functions/weibull.stan
  // The cumulative hazard of the fish that will die.
  vector deaths_by(vector hours, vector times) {
    int n = rows(hours);
    return delayed_weibull(hours, rep_vector(0, n), rep_vector(times[1], n), exp(times[2]));
  }
}
data {
#include blocks/coefficient_data.stan

  // The studies come first among the groups. n_effects + 1 stands for no group.
  int<lower=0> n_groupings;
  int<lower=0> n_effects;
  int<lower=0> n_studies;
  array[n_effects] int grouping_of;
  vector<lower=0>[n_groupings] prior_sd;
  int<lower=0, upper=1> has_lacking;  // whether some rows are means over groups that they do not name
  // Roughly what each group's own fish say of its logit. These only steer the sampler.
  vector[n_effects] rough_logit;
  vector<lower=0>[n_effects] information;
  matrix[n_effects, n_terms] group_terms;
  array[n_effects] int study_of;

  int<lower=0> n_counts;
  vector<lower=0>[n_counts] deaths;
  vector<lower=0>[n_counts] fish;
  matrix[n_counts, n_terms] count_terms;
  array[n_groupings, n_counts] int count_group;
  matrix[n_counts, n_groupings] count_lacks;
  int<lower=0, upper=1> has_second_risk;
  vector[n_counts] faces_second;
  matrix[n_counts, n_terms] second_terms;

  int<lower=0, upper=1> has_times;
  vector[n_counts] was_cut_short;
  vector<lower=0>[n_counts] watched_h;
  int<lower=0> n_exact;
  vector<lower=0>[n_exact] died_at;
  int<lower=0> n_within;
  vector<lower=0>[n_within] died_after;
  vector<lower=0>[n_within] died_by;
  matrix[2 * has_times, 2] prior_times;  // the log rate and log shape

  int<lower=0, upper=1> has_tags;
#include blocks/tag_data.stan
  matrix[n_batches, n_terms] tag_terms;
  array[n_groupings, n_batches] int tag_group;
  matrix[n_batches, n_groupings] tag_lacks;
  int<lower=0> n_reporting;
  matrix[n_batches, n_reporting] reporting_terms;
  int<lower=0> n_typical;
  matrix[n_typical, n_terms] typical_terms;
  array[n_typical] int typical_study;
  vector[n_reporting] typical_reporting;
  matrix[2, 2] prior_base;  // gamma and alpha_0
  vector[2] prior_reporting_rate;
  matrix[n_reporting, 2] prior_reporting;
}
transformed data {
  // The mean of a logistic over a normal effect is nearly a flatter logistic (Zeger et al. 1988).
  real flattening = 0.346;
  vector[n_reporting] reporting_sd = col(prior_reporting, 2);
}
parameters {
  vector[n_terms] beta_raw;
  vector<lower=0>[n_smooths] smooth_sd;
  vector<lower=0>[n_groupings] effect_sd;
  vector[n_effects] effect_raw;
  vector[2 * has_times] times;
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
  vector[n_effects + 1] effect = rep_vector(0, n_effects + 1);
  vector[n_reporting] reporting = reporting_sd .* reporting_raw;
  real gamma = 0;
  real alpha_0 = 0;
  real log_reporting = 0;
  vector[n_groups] group_effect;
  real unreported = stated_unreported;
  if (n_unreported > 0) unreported = unreported_share[1];
  if (n_groups > 0) group_effect = along_axes(group_raw, group_sd[1], group_axes, axis_information);
  if (n_effects > 0) {
    vector[n_effects] gap = rough_logit - group_terms * beta;
    // The other groups lie within studies, so they are centred again once those are known.
    effect[1:n_effects] = partly_centred(effect_raw, effect_sd[grouping_of], information, gap);
    if (n_studies > 0 && n_effects > n_studies) {
      gap -= effect[study_of];
      effect[1:n_effects] = partly_centred(effect_raw, effect_sd[grouping_of], information, gap);
    }
  }
  if (has_tags) {
    real log_reported = leaving[1] - log1m(unreported) - mean(log_inv_logit(typical_terms * beta + effect[typical_study]));
    vector[3] rates;
    if (n_reporting > 0) log_reported -= dot_product(typical_reporting, reporting);
    rates = tag_rates(log_reported, leaving[2], leaving[3]);
    gamma = rates[1];
    alpha_0 = rates[2] - log(typical_selectivity);
    log_reporting = rates[3];
    if (n_fleets > 0) alpha_0 -= dot_product(typical_effort, alpha);
    if (n_groups > 0) alpha_0 -= dot_product(typical_group, group_effect);
  }
}
model {
#include blocks/coefficient_priors.stan
  target += normal_priors(times, prior_times);
  if (n_effects > 0) {
    target += partly_centred_density(head(effect, n_effects), effect_sd[grouping_of], information)
              + normal_lpdf(effect_sd | 0, prior_sd);
  }
  if (n_counts > 0) {
    vector[n_counts] logit_lives = count_terms * beta;
    vector[n_counts] log_lives;
    for (k in 1:n_groupings) logit_lives += effect[count_group[k]];
    if (has_lacking) logit_lives = logit_lives .* inv_sqrt(1 + flattening * (count_lacks * square(effect_sd)));
    if (has_times) {
      vector[n_counts] by_then = -expm1(-deaths_by(watched_h, times));
      log_lives = log1m(inv_logit(-logit_lives) .* (1 - was_cut_short + was_cut_short .* by_then));
    } else {
      log_lives = log_inv_logit(logit_lives);
    }
    if (has_second_risk) log_lives += faces_second .* log_inv_logit(second_terms * beta);
    target += deaths_among(deaths, fish, fmin(log_lives, -1e-300));
  }
  // When the dead died, given that they did.
  if (n_exact > 0) {
    vector[n_exact] log_time = log(died_at);
    vector[n_exact] log_hazard = exp(times[2]) * (times[1] + log_time);
    target += n_exact * times[2] + sum(log_hazard - log_time - exp(log_hazard));
  }
  if (n_within > 0) {
    vector[n_within] before = deaths_by(died_after, times);
    target += sum(log1m_exp(before - deaths_by(died_by, times)) - before);
  }
  if (has_tags) {
    real loss = exp(gamma);
    vector[n_batches] logit_lives = tag_terms * beta;
    vector[n_batches] log_at_risk;
    vector[n_batches * has_unreported] survival;
    for (k in 1:n_groupings) logit_lives += effect[tag_group[k]];
    if (has_lacking) logit_lives = logit_lives .* inv_sqrt(1 + flattening * (tag_lacks * square(effect_sd)));
    log_at_risk = log_inv_logit(logit_lives) - loss * first_fraction;
    if (n_reporting > 0) {
      log_at_risk += fmin(log_reporting + reporting_terms * reporting, 0);
      target += sum(log(reporting_sd));
    } else {
      log_at_risk += log_reporting;
    }
    if (has_unreported) survival = inv_logit(logit_lives);
    {
#include blocks/tag_likelihood.stan
    }
    target += normal_priors([gamma, alpha_0]', prior_base) + normal_priors(alpha, prior_alpha)
              + normal_priors(reporting, prior_reporting)
              + beta_lpdf(exp(log_reporting) | prior_reporting_rate[1], prior_reporting_rate[2]);
    target += log1m_exp(log_reporting) + log_reporting;  // Jacobian of the three rates
  }
}
