// The generalised survival mixture (Benoit et al. 2015, equation 7), with time in hours:
//   S(t) = tau * (pi * exp(-(alpha * max(t - t0, 0))^gamma) + 1 - pi) * exp(-M * t)
//
// A class is the fish that share all five parts: 1 affected (pi), 2 rate (alpha), 3 capture (tau),
// 4 natural (M) and 5 delay (t0). A part that is off is fixed in every class.
functions {
#include functions/priors.stan
#include functions/weibull.stan
}
data {
  int<lower=1> n_classes;
  int<lower=0> n_terms;
  array[5] matrix[n_classes, n_terms] design;
  array[5] vector[n_classes] is_free;  // 1 where the part is estimated
  array[5] vector[n_classes] fixed;  // its value elsewhere, and 0 where it is free

  // Each term is sampled as the linear predictor of one class. A delay cannot pass its class's
  // first death, so it is bent to stay under that ceiling; the others' ceilings are out of reach.
  matrix[n_terms, n_terms] basis;
  vector[n_terms] ceiling;

  int<lower=0, upper=1> n_shapes;
  real<lower=0> fixed_shape;
  int<lower=0> n_groups;
  matrix[n_classes, n_groups] in_group;

  int<lower=1> n_rows;
  array[n_rows] int class_of;
  array[n_rows] int kind;  // 1 died at time, 2 alive at time, 3 dead by time, 4 died from start to time
  vector[n_rows] start;
  vector[n_rows] time;
  vector[n_rows] count;

  matrix[n_terms, 2] prior_beta;
  matrix[n_shapes, 2] prior_log_shape;
  real<lower=0> prior_group_sd;
}
parameters {
  vector[n_terms] anchor;
  vector[n_shapes] log_shape;
  vector<lower=0>[min(n_groups, 1)] group_sd;
  vector[n_groups] group_raw;
}
transformed parameters {
  vector[n_terms] beta = basis * (anchor - log1p_exp(anchor - ceiling));
}
model {
  real shape = fixed_shape;
  vector[n_classes] logit_affected = design[1] * beta;
  vector[n_classes] log_rate = design[2] * beta + log(is_free[2] + fixed[2]);
  vector[n_classes] logit_released = design[3] * beta;
  vector[n_classes] released = is_free[3] .* inv_logit(logit_released) + fixed[3];
  vector[n_classes] killed = is_free[3] .* inv_logit(-logit_released) + (1 - is_free[3] - fixed[3]);
  vector[n_classes] natural = (is_free[4] .* exp(design[4] * beta) + fixed[4]) / (365 * 24);
  vector[n_classes] delay = is_free[5] .* exp(design[5] * beta) + fixed[5];
  vector[n_classes] affected;
  vector[n_classes] immune;
  if (n_shapes > 0) shape = exp(log_shape[1]);
  if (n_groups > 0) {
    logit_affected += in_group * (group_sd[1] * group_raw);
    target += std_normal_lpdf(group_raw) + normal_lpdf(group_sd | 0, prior_group_sd);
  }
  affected = is_free[1] .* inv_logit(logit_affected) + fixed[1];
  immune = is_free[1] .* inv_logit(-logit_affected) + (1 - is_free[1] - fixed[1]);

  for (i in 1:n_rows) {
    int c = class_of[i];
    real by_time = delayed_weibull(time[i], delay[c], log_rate[c], shape);
    real log_chance;
    if (kind[i] == 1) {
      real hazard = time[i] > delay[c] ? shape * by_time / (time[i] - delay[c]) : 0;
      if (is_free[4, c] + fixed[4, c] > 0) {
        log_chance = log(released[c] * (affected[c] * exp(-by_time) * (hazard + natural[c]) + immune[c] * natural[c]))
                     - natural[c] * time[i];
      } else {
        log_chance = log(released[c] * affected[c] * hazard) - by_time;
      }
    } else if (kind[i] == 2) {
      log_chance = log(released[c] * (affected[c] * exp(-by_time) + immune[c])) - natural[c] * time[i];
    } else {
      real by_start = delayed_weibull(start[i], delay[c], log_rate[c], shape);
      real background = natural[c] * (time[i] - start[i]);
      real within = -affected[c] * exp(-by_start) * expm1(by_start - by_time - background)
                    - immune[c] * expm1(-background);
      log_chance = log((kind[i] == 3) * killed[c] + released[c] * exp(-natural[c] * start[i]) * within);
    }
    target += count[i] * log_chance;
  }

  target += normal_priors(beta, prior_beta) + normal_priors(log_shape, prior_log_shape);
  target += -sum(log1p_exp(anchor - ceiling));  // Jacobian of the bend
}
