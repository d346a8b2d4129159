// The generalised survival mixture (Benoit et al. 2015, equation 7), with time in hours:
//   S(t) = tau * (pi * exp(-(alpha * max(t - t0, 0))^gamma) + 1 - pi) * exp(-M * t)
//
// A class is the fish that share all five parts: 1 affected (pi), 2 rate (alpha), 3 capture (tau),
// 4 natural (M) and 5 delay (t0). A part that is off is fixed in every class.
functions {
#include functions/sum_log.stan
#include functions/effects.stan
#include functions/priors.stan
#include functions/weibull.stan
}
data {
  int<lower=1> n_classes;
#include blocks/coefficient_data.stan
  int<lower=0, upper=n_terms> n_affected_terms;  // which come first
  array[5] matrix[n_classes, n_terms] design;
  array[5] vector[n_classes] is_free;  // 1 where the part is estimated
  array[5] vector[n_classes] fixed;  // its value elsewhere, and 0 where it is free

  // Each term is sampled as the linear predictor of one class. A delay cannot pass its class's
  // first death, so it is bent to stay under that ceiling; the others' ceilings are out of reach.
  vector[n_terms] ceiling;

  int<lower=0, upper=1> n_shapes;
  real<lower=0> fixed_shape;
  int<lower=0> n_groups;
  array[n_classes * min(n_groups, 1)] int group_of;
  // Roughly what each group's own fish say of its logit. These only steer the sampler.
  vector[n_groups] rough_logit;
  vector<lower=0>[n_groups] information;
  matrix[n_groups, n_terms] group_terms;

  // Rows come in four runs: 1 timed deaths where M is 0, 2 other timed deaths, 3 fish alive at
  // `time`, and 4 deaths between `start` and `time`. Run k is the rows after ends[k], to ends[k + 1].
  int<lower=1> n_rows;
  array[5] int ends;
  array[n_rows] int class_of;
  vector[n_rows] maybe_on_capture;  // 1 for a left-censored death
  vector[n_rows] start;
  vector[n_rows] time;
  vector[n_rows] count;
  int<lower=0> n_repeated;  // the rows with more than one fish
  array[n_repeated] int repeated;

  matrix[n_shapes, 2] prior_log_shape;
  real<lower=0> prior_group_sd;
}
transformed data {
  // The commonest study has only `affected` and `rate`, and no death between checks.
  int is_plain = min(is_free[1]) == 1 && min(is_free[2]) == 1 && min(fixed[3]) == 1 && ends[5] == ends[4]
                 && max(is_free[4] + fixed[4] + is_free[5] + fixed[5]) == 0;
  vector[n_rows] log_time = log(fmax(time, 1e-100));
  int n_rate_terms = n_terms - n_affected_terms;
  matrix[n_rows * is_plain, n_affected_terms] affected_terms;
  matrix[n_rows * is_plain, n_rate_terms] rate_terms;
  if (is_plain) {
    matrix[n_rows, n_terms] of_affected = design[1][class_of];
    matrix[n_rows, n_terms] of_rate = design[2][class_of];
    affected_terms = of_affected[:, 1:n_affected_terms];
    rate_terms = of_rate[:, (n_affected_terms + 1):n_terms];
  }
}
parameters {
  vector[n_terms] beta_raw;
  vector<lower=0>[n_smooths] smooth_sd;
  vector[n_shapes] log_shape;
  vector<lower=0>[min(n_groups, 1)] group_sd;
  vector[n_groups] group_raw;
}
transformed parameters {
#include blocks/coefficients.stan
  vector[n_terms] beta = basis * (shaped - log1p_exp(shaped - ceiling));
  vector[n_groups] effect;
  if (n_groups > 0) effect = partly_centred(group_raw, rep_vector(group_sd[1], n_groups), information, rough_logit - group_terms * beta);
}
model {
  real shape = fixed_shape;
  if (n_shapes > 0) shape = exp(log_shape[1]);
  if (n_groups > 0) {
    target += partly_centred_density(effect, rep_vector(group_sd[1], n_groups), information) + normal_lpdf(group_sd | 0, prior_group_sd);
  }

  if (is_plain) {
    int n_dead = ends[2];
    int n_alive = n_rows - n_dead;
    vector[n_rows] logit_affected = affected_terms * head(beta, n_affected_terms);
    vector[n_rows] log_by_t = shape * (rate_terms * tail(beta, n_rate_terms) + log_time);
    vector[n_rows] by_t = exp(log_by_t);
    vector[n_rows] chance;  // of being affected if dead, and else of being alive
    if (n_groups > 0) logit_affected += effect[group_of[class_of]];
    if (n_dead > 0) {
      vector[n_dead] deaths = head(count, n_dead);
      chance[1:n_dead] = inv_logit(head(logit_affected, n_dead));
      target += dot_product(deaths, head(log_by_t, n_dead)) - dot_product(deaths, head(by_t, n_dead))
                - dot_product(deaths, head(log_time, n_dead)) + sum(deaths) * log(shape);
    }
    if (n_alive > 0) {
      vector[n_alive] immune = inv_logit(-tail(logit_affected, n_alive));
      chance[(n_dead + 1):n_rows] = immune + (1 - immune) .* exp(-tail(by_t, n_alive));
    }
    target += sum_log(chance) + dot_product(count[repeated] - 1, log(chance[repeated]));
  } else {
    vector[n_classes] logit_affected = design[1] * beta;
    vector[n_classes] log_rate = design[2] * beta + log(is_free[2] + fixed[2]);
    vector[n_classes] logit_released = design[3] * beta;
    vector[n_classes] released = is_free[3] .* inv_logit(logit_released) + fixed[3];
    vector[n_classes] killed = is_free[3] .* inv_logit(-logit_released) + (1 - is_free[3] - fixed[3]);
    vector[n_classes] natural = (is_free[4] .* exp(design[4] * beta) + fixed[4]) / (365 * 24);
    vector[n_classes] delay = is_free[5] .* exp(design[5] * beta) + fixed[5];
    vector[n_classes] affected;
    vector[n_classes] immune;
    if (n_groups > 0) logit_affected += effect[group_of];
    affected = is_free[1] .* inv_logit(logit_affected) + fixed[1];
    immune = is_free[1] .* inv_logit(-logit_affected) + (1 - is_free[1] - fixed[1]);

    for (run in 1:4) {
      int n = ends[run + 1] - ends[run];
      if (n > 0) {
        int from = ends[run] + 1;
        array[n] int c = segment(class_of, from, n);
        vector[n] t = segment(time, from, n);
        vector[n] by_t = delayed_weibull(t, delay[c], log_rate[c], shape);
        vector[n] log_chance;
        if (run <= 2) {
          vector[n] hazard = shape * by_t ./ time_since(t, delay[c]);
          if (run == 1) {  // in logs, where a late death cannot underflow
            log_chance = log(released[c] .* affected[c] .* hazard) - by_t;
          } else {
            vector[n] density = affected[c] .* exp(-by_t) .* (hazard + natural[c]) + immune[c] .* natural[c];
            log_chance = log(released[c] .* density) - natural[c] .* t;
          }
        } else if (run == 3) {
          log_chance = log(released[c] .* (affected[c] .* exp(-by_t) + immune[c])) - natural[c] .* t;
        } else {
          vector[n] s = segment(start, from, n);
          vector[n] by_s = delayed_weibull(s, delay[c], log_rate[c], shape);
          vector[n] background = natural[c] .* (t - s);
          vector[n] within = -affected[c] .* exp(-by_s) .* expm1(by_s - by_t - background)
                             - immune[c] .* expm1(-background);
          log_chance = log(segment(maybe_on_capture, from, n) .* killed[c]
                           + released[c] .* exp(-natural[c] .* s) .* within);
        }
        target += dot_product(segment(count, from, n), log_chance);
      }
    }
  }

#include blocks/coefficient_priors.stan
  target += normal_priors(log_shape, prior_log_shape);
  target += -sum(log1p_exp(shaped - ceiling));  // Jacobian of the bend
}
