// Deaths out of n, with link(mortality) = terms * beta + offset + random intercepts and slopes.
//
// To count as alive a fish must survive fishing, survive captivity if the study has controls, and
// be detected. Rows come in runs:
//   1. fish that face fishing alone under the logit link, with the rows of a single fish first
//   2. other fished fish
//   3. controls
functions {
#include functions/deaths.stan
#include functions/sum_log.stan
#include functions/effects.stan
#include functions/links.stan
#include functions/nested.stan
#include functions/priors.stan
}
data {
  int<lower=0> n_plain;
  int<lower=0, upper=n_plain> n_single;
  int<lower=0> n_other;
  int<lower=0> n_controls;
  vector<lower=0>[n_plain + n_other + n_controls] deaths;
  vector<lower=0>[n_plain + n_other + n_controls] fish;
  int<lower=1, upper=4> link;
#include blocks/coefficient_data.stan
  matrix[n_plain + n_other, n_terms] fishing;
  int<lower=0, upper=1> has_offset;
  vector[n_plain + n_other] fishing_offset;
  matrix[n_other + n_controls, n_terms] captivity;
  vector[n_other + n_controls] captivity_offset;
  vector[n_other + n_controls] is_held;

  vector[n_other + n_controls] log_detected;  // where that is a known number
  int<lower=0> n_detections;
  matrix[n_other + n_controls, n_detections] detected_by;
  matrix[n_detections, 2] prior_detection;

  int<lower=0> n_groupings;
  int<lower=0> n_groups;  // of all groupings, end to end
  array[n_groups] int grouping_of;
  array[n_groupings, n_plain + n_other] int group_of;  // n_groups + 1 for a row that is in none
  // Roughly what each group's own fish say of its logit. These only steer the sampler.
  vector[n_groups] rough_logit;
  vector<lower=0>[n_groups] information;
  matrix[n_groups, n_terms] group_terms;
  int<lower=1> n_tiers;
  array[n_groups] int parent_of;  // n_groups + 1 for a group that has none
  array[n_groups] int by_parent;
  array[n_groups + 1] int children_from;  // where each group's children start in by_parent
  vector<lower=0>[n_groupings] prior_sd;

#include blocks/slope_data.stan
}
transformed data {
  int n_fished = n_plain + n_other;
  int n_several = n_plain - n_single;
  vector[n_single] against_fate = 1 - 2 * head(deaths, n_single);
}
parameters {
  vector[n_terms] beta_raw;
  vector<lower=0>[n_smooths] smooth_sd;
  vector<lower=0>[n_groupings] group_sd;
  vector[n_groups] group_raw;
  vector<lower=0>[n_slopes] slope_sd;
  vector<lower=-1, upper=1>[n_pairs] partial;
  vector[n_slope_effects] slope_raw;
  vector<lower=0, upper=1>[n_detections] detection;
}
transformed parameters {
#include blocks/coefficients.stan
  vector[n_terms] beta = basis * shaped;
  vector[n_groups] effect;
  vector[n_slope_effects] slope_effect;
  real slope_density = 0;
  if (n_groups > 0) {
    effect = nested_effects(group_raw, group_sd[grouping_of],
                            nested_information(information, group_sd[grouping_of], n_tiers, by_parent, children_from),
                            information .* (rough_logit - group_terms * beta), n_tiers, parent_of, by_parent, children_from);
  }
  if (n_slopes > 0) {
#include blocks/slopes.stan
  }
}
model {
  vector[n_fished] predictor = fishing * beta;
  if (has_offset) predictor += fishing_offset;
  if (n_slopes > 0) {
    for (s in 1:n_slopes) predictor += slope_values[s] .* slope_effect[slope_group_of[s]];
    target += slope_density + normal_lpdf(slope_sd | 0, prior_slope_sd);
  }
  if (n_pairs > 0) target += beta_lpdf((partial + 1) / 2 | prior_partial, prior_partial);
  if (n_groups > 0) {
    vector[n_groups + 1] padded = append_row(effect, rep_vector(0, 1));
    for (k in 1:n_groupings) predictor += padded[group_of[k]];
    vector[n_groups] known = nested_information(information, group_sd[grouping_of], n_tiers, by_parent, children_from);
    target += partly_centred_density(effect, group_sd[grouping_of], known) + normal_lpdf(group_sd | 0, prior_sd);
  }
  // The odds are those against what happened, so they overflow only where the likelihood is 0.
  if (n_single > 0) target += -sum_log(1 + exp(against_fate .* head(predictor, n_single)));
  if (n_several > 0) {
    vector[n_several] several = segment(predictor, n_single + 1, n_several);
    target += dot_product(segment(deaths, n_single + 1, n_several), several)
              - dot_product(segment(fish, n_single + 1, n_several), log1p_exp(several));
  }
  if (n_other + n_controls > 0) {
    int n = n_other + n_controls;
    vector[n] log_lives = log_detected;
    if (n_controls > 0) log_lives += is_held .* log_survival(captivity * beta + captivity_offset, link);
    log_lives[1:n_other] += log_survival(tail(predictor, n_other), link);
    if (n_detections > 0) {
      log_lives += detected_by * log(detection);
      target += beta_lpdf(detection | col(prior_detection, 1), col(prior_detection, 2));
    }
    target += deaths_among(tail(deaths, n), tail(fish, n), fmin(log_lives, -1e-300));
  }
#include blocks/coefficient_priors.stan
}
