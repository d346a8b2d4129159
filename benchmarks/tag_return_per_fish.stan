// Baseline: model g2 of Hyman et al. (2026) as its equations read, a loop over
// fish and over pairs of periods. Each re-encounter probability is computed once.
functions {
  real softplus_from_zero(real x, real theta) {
    return log1p_exp(x - theta) - log1p_exp(-theta);
  }
}
data {
  int n_fish;
  int n_periods;
  int n_cells;
  array[n_fish] int cell;
  array[n_fish] int released;
  array[n_fish] int recaptured;  // 0 for never
  vector[n_fish] fraction;
  vector[n_fish] selectivity;
  vector[n_fish] depth;
  vector[n_fish] sst;
  matrix[n_periods, n_cells] private_effort;
  matrix[n_periods, n_cells] for_hire_effort;
}
parameters {
  real gamma;
  real alpha_0;
  real alpha_private;
  real alpha_for_hire;
  real rho_0;
  real rho_depth;
  real rho_sst;
  real theta_depth;
  real theta_sst;
}
model {
  real phi = exp(-exp(gamma));
  for (i in 1:n_fish) {
    real psi = exp(-exp(rho_0) - exp(rho_depth) * softplus_from_zero(depth[i], theta_depth)
                   - exp(rho_sst) * softplus_from_zero(sst[i], theta_sst));
    int last = recaptured[i] > 0 ? recaptured[i] : n_periods;
    vector[n_periods] eta;
    vector[n_periods] stays;
    vector[n_periods] caught = rep_vector(0, n_periods);
    for (t in released[i]:last) {
      eta[t] = 1 - exp(-exp(alpha_0 + alpha_private * private_effort[t, cell[i]]
                            + alpha_for_hire * for_hire_effort[t, cell[i]]) * selectivity[i]);
      stays[t] = phi;
    }
    eta[released[i]] = 1 - pow(1 - eta[released[i]], fraction[i]);
    stays[released[i]] = pow(phi, fraction[i]);
    for (t in released[i]:last) {
      real at_risk = psi;
      for (s in released[i]:(t - 1)) {
        at_risk *= stays[s] * (1 - eta[s]);
      }
      caught[t] = at_risk * stays[t] * eta[t];
    }
    target += recaptured[i] > 0 ? log(caught[last]) : log1m(sum(caught));
  }
  gamma ~ normal(-2.67, 1);
  alpha_0 ~ normal(-4, 1);
  alpha_private ~ normal(0, 2);
  alpha_for_hire ~ normal(0, 2);
  rho_0 ~ normal(0, 1);
  rho_depth ~ normal(0, 1);
  rho_sst ~ normal(0, 1);
  theta_depth ~ normal(20, 5);
  theta_sst ~ normal(25, 2.5);
}
