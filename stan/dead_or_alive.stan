// Deaths out of n, with logit(mortality) = terms * beta + random intercepts.
//
// In a study with captive controls, a held fish must also survive captivity. Rows come in runs:
//   1. fish that face fishing alone, with the rows of a single fish first
//   2. fish that face both
//   3. controls, which face captivity alone
functions {
#include functions/deaths.stan
#include functions/sum_log.stan
#include functions/effects.stan
#include functions/nested.stan
#include functions/priors.stan
}
data {
  int<lower=0> n_plain;
  int<lower=0, upper=n_plain> n_single;
  int<lower=0> n_both;
  int<lower=0> n_controls;
  vector<lower=0>[n_plain + n_both + n_controls] deaths;
  vector<lower=0>[n_plain + n_both + n_controls] fish;
  int<lower=1> n_terms;
  matrix[n_plain + n_both, n_terms] fishing;
  matrix[n_both + n_controls, n_terms] captivity;
  matrix[n_terms, n_terms] basis;  // coordinates in which the terms are uncorrelated

  int<lower=0> n_groupings;
  int<lower=0> n_groups;  // of all groupings, end to end
  array[n_groups] int grouping_of;
  array[n_groupings, n_plain + n_both] int group_of;  // n_groups + 1 for a row that is in none
  // Roughly what each group's own fish say of its logit. These only steer the sampler.
  vector[n_groups] rough_logit;
  vector<lower=0>[n_groups] information;
  matrix[n_groups, n_terms] group_terms;
  int<lower=1> n_tiers;
  array[n_groups] int parent_of;  // n_groups + 1 for a group that has none
  array[n_groups] int by_parent;
  array[n_groups + 1] int children_from;  // where each group's children start in by_parent

  matrix[n_terms, 2] prior_beta;
  vector<lower=0>[n_groupings] prior_sd;
}
transformed data {
  int n_fished = n_plain + n_both;
  int n_several = n_plain - n_single;
  vector[n_single] against_fate = 1 - 2 * head(deaths, n_single);
}
parameters {
  vector[n_terms] beta_raw;
  vector<lower=0>[n_groupings] group_sd;
  vector[n_groups] group_raw;
}
transformed parameters {
  vector[n_terms] beta = basis * beta_raw;
  vector[n_groups] effect;
  if (n_groups > 0) {
    effect = nested_effects(group_raw, group_sd[grouping_of],
                            nested_information(information, group_sd[grouping_of], n_tiers, by_parent, children_from),
                            information .* (rough_logit - group_terms * beta), n_tiers, parent_of, by_parent, children_from);
  }
}
model {
  vector[n_fished] logit_fishing = fishing * beta;
  if (n_groups > 0) {
    vector[n_groups + 1] padded = append_row(effect, rep_vector(0, 1));
    for (k in 1:n_groupings) logit_fishing += padded[group_of[k]];
    vector[n_groups] known = nested_information(information, group_sd[grouping_of], n_tiers, by_parent, children_from);
    target += partly_centred_density(effect, group_sd[grouping_of], known) + normal_lpdf(group_sd | 0, prior_sd);
  }
  // The odds are those against what happened, so they overflow only where the likelihood is 0.
  if (n_single > 0) target += -sum_log(1 + exp(against_fate .* head(logit_fishing, n_single)));
  if (n_several > 0) {
    vector[n_several] several = segment(logit_fishing, n_single + 1, n_several);
    target += dot_product(segment(deaths, n_single + 1, n_several), several)
              - dot_product(segment(fish, n_single + 1, n_several), log1p_exp(several));
  }
  if (n_controls > 0) {
    int n_held = n_both + n_controls;
    vector[n_held] log_lives = -log1p_exp(captivity * beta);
    log_lives[1:n_both] -= log1p_exp(tail(logit_fishing, n_both));
    target += deaths_among(tail(deaths, n_held), tail(fish, n_held), log_lives);
  }
  target += normal_priors(beta, prior_beta);
}
