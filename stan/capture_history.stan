// Release mortality from repeated recaptures (Shertzer et al. 2018), the latent state summed out.
//
// A fish stays in the system for one more step with probability inv_logit(alpha + stay * beta),
// to whose logit gamma <= 0 is added just after a release. If it stays, it is caught with
// probability p. A row is one such step of one fish, and the rows come in four runs:
//   1. steps after a release, where the fish was seen again later
//   2. the step after each fish's last release, longest remaining history first
//   3. the second steps after it, then the third, and so on
//   4. the other steps before a fish's last capture
functions {
#include functions/priors.stan
}
data {
  int<lower=0, upper=1> has_release;  // 0 gives the Cormack-Jolly-Seber model
  int<lower=0> n_survived;  // run 1
  int<lower=1> n_lags;
  array[n_lags] int n_unseen;  // runs 2 and 3: fish still in the study at each lag
  int<lower=0> n_waited;  // run 4
  int<lower=0> n_stay;
  int<lower=0> n_release;
  int<lower=0> n_capture;
  matrix[n_survived + sum(n_unseen) + n_waited, n_stay] stay;
  matrix[n_survived + n_unseen[1], n_release] release;
  matrix[n_survived + sum(n_unseen) + n_waited, n_capture] capture;
  vector[n_survived + n_waited] caught;  // runs 1 and 4: 1 if caught at the step's end
  int<lower=0, upper=1> is_uneven;
  vector[n_survived + sum(n_unseen) + n_waited] extra_span;  // each gap's length in steps, less 1
  vector[n_stay] typical_stay;  // steers the sampler, and leaves the posterior alone

  matrix[1, 2] prior_alpha;
  real<lower=0> prior_gamma;
  vector<lower=0>[2] prior_p;
  matrix[n_stay, 2] prior_beta;
  matrix[n_release, 2] prior_release;
  matrix[n_capture, 2] prior_capture;
}
transformed data {
  int n_tail = sum(n_unseen);
  int n_rows = n_survived + n_tail + n_waited;
  int n_released = n_survived + n_unseen[1];
  real n_caught = sum(caught);
}
parameters {
  // The data fix two products: phi2 * p, the chance of a capture straight after a release, and
  // phi1 * (1 - p), that of staying uncaught. They say little of p between its limits, where gamma
  // is 0 and where phi1 is 1. Sampling in these terms straightens that ridge, and nothing else.
  real<lower=0, upper=1> both;  // the products' sum, for a typical fish
  real<lower=0, upper=1> least_p;  // the first product's share of it
  vector<lower=least_p, upper=1 - both * (1 - least_p)>[has_release] p_on_ridge;
  vector[n_stay] beta;
  vector[n_release] release_effect;
  vector[n_capture] capture_effect;
}
transformed parameters {
  real p = least_p;
  real phi1 = both;
  real phi2 = both;
  real gamma;
  real alpha;
  if (has_release) {
    p = p_on_ridge[1];
    phi1 = both * (1 - least_p) / (1 - p);
    phi2 = both * least_p / p;
  }
  gamma = logit(phi2) - logit(phi1);
  alpha = logit(phi1);
  if (n_stay > 0) alpha -= dot_product(typical_stay, beta);
}
model {
  vector[n_rows] logit_stays = rep_vector(alpha, n_rows);
  vector[n_rows] stays;
  vector[is_uneven ? n_rows : 0] stays_longer;
  vector[n_capture > 0 ? n_rows : 0] catches;
  // The chance of another capture, from a given lag to the end of the fish's history.
  vector[n_unseen[1]] seen_again = rep_vector(0, n_unseen[1]);

  if (n_stay > 0) logit_stays = alpha + stay * beta;
  if (is_uneven) stays_longer = exp(extra_span .* log_inv_logit(logit_stays));
  if (n_release > 0) {
    logit_stays[1:n_released] += gamma * exp(release * release_effect);
  } else {
    logit_stays[1:n_released] += gamma;
  }
  stays = inv_logit(logit_stays);
  if (is_uneven) stays = stays .* stays_longer;
  target += sum(log(head(stays, n_survived))) + sum(log(tail(stays, n_waited)));

  if (n_capture > 0) {
    catches = inv_logit(logit(p) + capture * capture_effect);
    target += dot_product(caught, log(append_row(head(catches, n_survived), tail(catches, n_waited))))
              + dot_product(1 - caught, log1m(append_row(head(catches, n_survived), tail(catches, n_waited))));
  } else {
    target += n_caught * log(p) + (n_survived + n_waited - n_caught) * log1m(p);
  }

  for (back in 1:n_lags) {
    int lag = n_lags + 1 - back;
    int n = n_unseen[lag];
    int first = n_survived + sum(n_unseen[1:lag]) - n + 1;
    if (n_capture > 0) {
      seen_again[1:n] = segment(stays, first, n) .* (1 - (1 - segment(catches, first, n)) .* (1 - seen_again[1:n]));
    } else {
      seen_again[1:n] = segment(stays, first, n) .* (p + (1 - p) * seen_again[1:n]);
    }
  }
  target += sum(log1m(seen_again));

  target += normal_priors([alpha]', prior_alpha)
            + beta_lpdf(p | prior_p[1], prior_p[2]) + normal_priors(beta, prior_beta)
            + normal_priors(release_effect, prior_release) + normal_priors(capture_effect, prior_capture);
  if (has_release) {  // with each Jacobian
    target += normal_lpdf(gamma | 0, prior_gamma)
              + log(both) - log(p * (1 - p) * phi1 * (1 - phi1) * phi2 * (1 - phi2));
  } else {
    target += -log(both * (1 - both));
  }
}
