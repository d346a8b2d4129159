// Binomial-normal meta-analysis: logit mortality = moderators * beta + the effects of its study,
// of its groups in any further terms, and of the estimate itself.
functions {
#include functions/deaths.stan
#include functions/sum_log.stan
#include functions/effects.stan
#include functions/priors.stan

// The sum of x in each group. `members` lists the groups' estimates end to end, up to their `ends`.
vector sum_by_group(vector x, array[] int members, array[] int ends) {
  vector[size(members) + 1] sums = append_row(0, cumulative_sum(x[members]));
  return sums[ends[2:size(ends)]] - sums[ends[1:(size(ends) - 1)]];
}

// The sum of each estimate's effects, over the further terms.
vector sum_by_estimate(vector effect, array[,] int group_of) {
  vector[size(group_of[1])] total = effect[group_of[1]];
  for (term in 2:size(group_of)) total += effect[group_of[term]];
  return total;
}
}
data {
#include blocks/follow_up_data.stan
#include blocks/estimate_data.stan
#include blocks/coefficient_data.stan
  vector<lower=0>[n_estimates] survivors;  // this only steers the sampler
  matrix[n_estimates, n_terms] moderators;
  int<lower=0> n_studies;  // 0 for no study level
  array[n_estimates] int study_of;
  array[min(n_studies, 1) * n_estimates] int study_members;
  array[n_studies + 1] int study_ends;
  int<lower=0> n_further;
  int<lower=0> n_groups;  // of all further terms, end to end
  array[n_further, n_estimates] int group_of;
  array[n_further * n_estimates] int group_members;
  array[n_groups + 1] int group_ends;
  array[n_groups] int term_of;
  vector[n_groups] studies_in;  // this only steers the sampler
  vector<lower=0>[n_further] prior_tau_further;
  real<lower=0> prior_tau_estimate;
  real<lower=0> prior_tau_study;
}
transformed data {
  vector[n_estimates] log_aboard = rep_vector(0, n_estimates);
  vector[n_estimates] rough_logit = log(estimate_deaths + 0.5) - log(survivors + 0.5);
  vector[n_estimates] rough_variance = inv(estimate_deaths + 0.5) + inv(survivors + 0.5);
}
parameters {
  vector[n_terms] beta_raw;
  real<lower=0> tau_estimate;
  vector<lower=0>[min(n_studies, 1)] tau_study;
  vector[n_studies] study_raw;
  vector[n_estimates] estimate_raw;
  vector<lower=0>[n_smooths] smooth_sd;
  vector<lower=0>[n_further] tau_further;
  vector[n_groups] group_raw;
  vector[2 * has_times] timing;
}
// Each effect is sampled in SDs from where a normal approximation would put it. That suits large
// and small samples alike, and with the Jacobians below it leaves the posterior exact.
transformed parameters {
#include blocks/coefficients.stan
  vector[n_terms] beta = basis * shaped;
#include blocks/follow_up.stan
  vector[n_groups] group_information;
  vector[n_groups] group_effect;
  vector[n_studies] study_sd;
  vector[n_studies] study_effect;
  {
    vector[n_estimates] weight = inv(rough_variance + square(tau_estimate));
    vector[n_estimates] gap = rough_logit - moderators * beta;
    if (n_groups > 0) {
      vector[n_groups] total = sum_by_group(weight, group_members, group_ends) + 1e-9;
      vector[n_groups] others = dot_self(tau_further) - square(tau_further[term_of]);
      if (n_studies > 0) others += square(tau_study[1]);
      group_information = inv(inv(total) + others ./ studies_in);
      group_effect = partly_centred(group_raw, tau_further[term_of], group_information,
                                    sum_by_group(weight .* gap, group_members, group_ends) ./ total);
      gap -= sum_by_estimate(group_effect, group_of);
    }
    if (n_studies > 0) {
      study_sd = inv_sqrt(sum_by_group(weight, study_members, study_ends) + inv_square(tau_study[1]));
      study_effect = square(study_sd) .* sum_by_group(weight .* gap, study_members, study_ends) + study_sd .* study_raw;
    }
  }
}
model {
  vector[n_estimates] expected = moderators * beta;
  vector[n_estimates] shrinkage = rough_variance ./ (rough_variance + square(tau_estimate));
  vector[n_estimates] effect;
  if (n_groups > 0) {
    expected += sum_by_estimate(group_effect, group_of);
    target += partly_centred_density(group_effect, tau_further[term_of], group_information)
              + normal_lpdf(tau_further | 0, prior_tau_further);
  }
  if (n_studies > 0) {
    expected += study_effect[study_of];
    target += normal_lpdf(study_effect | 0, tau_study[1]) + sum(log(study_sd));
    target += normal_lpdf(tau_study | 0, prior_tau_study);
  }
  effect = (1 - shrinkage) .* (rough_logit - expected) + tau_estimate * (sqrt(shrinkage) .* estimate_raw);
  target += 0.5 * (sum_log(shrinkage) - dot_self(effect) / square(tau_estimate) - n_estimates * log(2 * pi()));
#include blocks/follow_up_priors.stan
  {
    vector[n_estimates] logit_died = expected + effect;
    if (n_watches == 0) {  // the plain binomial, whose gradient is twice as quick
      target += dot_product(estimate_deaths, logit_died) - dot_product(estimate_fish, log(1 + exp(logit_died)));
    } else {
#include blocks/estimate_likelihood.stan
    }
  }
#include blocks/coefficient_priors.stan
  target += normal_lpdf(tau_estimate | 0, prior_tau_estimate);
}
