// Which tags came back, and when (Hyman et al. 2026).
//
// In each period a fish stays alive and tagged with probability phi = exp(-loss), and then meets an
// angler with probability 1 - exp(-hazard * selectivity). Its first period counts only from the day
// of release. The including program defines, beside the parameters of the hazard:
//   loss
//   log_at_risk  by batch: survives release, lasts the first period, and would be reported
//   unreported   the share of encounters that end in an unreported release
//   survival     by batch, if has_unreported: the chance of surviving that release
real phi = exp(-loss);
vector[n_cells * n_periods] hazard = rep_vector(exp(alpha_0), n_cells * n_periods);
// The chance of no encounter from the second period on, for a fish at risk as it begins.
vector[n_unseen] never_later = rep_vector(1, n_unseen);

if (n_fleets > 0) hazard = exp(alpha_0 + effort * alpha);
if (n_groups > 0) {
  hazard = hazard .* exp(in_group * group_effect);
  target += normal_lpdf(group_sd | 0, prior_group_sd)
            + partly_centred_density(group_effect, rep_vector(group_sd[1], n_groups), axis_information);
}
if (n_unreported > 0) target += beta_lpdf(unreported | prior_unreported[1], prior_unreported[2]);

if (has_unreported) {
  // An encounter that a fish survives unreported is as none. The others are its last.
  vector[n_batches] last = 1 - unreported * survival;
  vector[n_batches] log_reported_last = log_at_risk + log1m(unreported) - log(last);
  vector[n_caught] caught_last = last[caught_batch];
  vector[n_unseen] unseen_last = last[unseen_batch];
  vector[n_unseen] minus_reach = -unseen_selectivity .* unseen_last;
  vector[n_caught] escapes = rep_vector(0, n_caught);
  for (back in 1:(n_periods - 1)) {
    int t = n_periods + 1 - back;
    int n = unseen_released_by[t - 1];
    escapes += caught_escaped[back] .* hazard[caught_passed[back]];
    if (n > 0) {
      never_later[1:n] = (1 - phi) + phi * (exp(hazard[unseen_passed[t, 1:n]] .* minus_reach[1:n]) .* never_later[1:n]);
    }
  }
  target += dot_product(caught_by_batch, log_reported_last) - loss * later_periods - dot_product(escapes, caught_last)
            + sum(log1m_exp(-hazard[caught_slot] .* caught_exposure .* caught_last));
  target += dot_product(unseen_count, log1m(exp(log_reported_last[unseen_batch])
            .* (1 - exp(-unseen_exposure .* unseen_last .* hazard[unseen_slot]) .* never_later)));
} else {
  vector[n_knots] never = rep_vector(1, n_knots);
  target += dot_product(caught_by_batch, log_at_risk) - loss * later_periods
            - dot_product(escaped, hazard) + sum(log1m_exp(-hazard[caught_slot] .* caught_exposure));

  for (back in 1:(n_periods - 1)) {
    int t = n_periods + 1 - back;
    int n = knots_released_by[t - 1];
    if (n > 0) {
      vector[n_cells] hazard_now = segment(hazard, n_cells * (t - 1) + 1, n_cells);
      never[1:n] = (1 - phi) + phi * (exp(hazard_now[knot_cell[1:n]] .* -knot_selectivity[1:n]) .* never[1:n]);
    }
    for (b in (blocks_before[t - 1] + 1):blocks_before[t]) {  // the fish released just before period t
      int height = block_fish[b];
      int width = block_knots[b];
      never_later[block_first_fish[b]:(block_first_fish[b] + height - 1)] =
        to_matrix(segment(weight, block_first_weight[b], height * width), height, width)
        * segment(never, block_first_knot[b], width);
    }
  }
  {
    // 1 - at_risk * (1 - never met) is at_risk * (odds + never met), which is less work for each fish.
    vector[n_batches] at_risk = exp(log_at_risk) + 1e-30;  // so that sum_log cannot overflow
    vector[n_batches] odds = 1 ./ at_risk - 1;
    vector[n_unseen] scaled = odds[unseen_batch] + exp(hazard[unseen_slot] .* -unseen_exposure) .* never_later;
    target += dot_product(unseen_by_batch, log(at_risk)) + sum_log(scaled)
              + dot_product(unseen_count[repeated] - 1, log(scaled[repeated]));
  }
}
