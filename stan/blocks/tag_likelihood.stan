// Which tags came back, and when (Hyman et al. 2026).
//
// In each period a fish stays alive and tagged with probability phi = exp(-loss), and then meets an
// angler with probability 1 - exp(-hazard * selectivity). Its first period counts only from the day
// of release. The including program defines, beside the parameters of the hazard:
//   loss
//   at_risk      by batch: the chance to survive release, last the first period, and be reportable
//   unreported   the share of encounters that end in an unreported release
//   survival     by batch, if has_unreported: the chance of surviving that release
// It also adds the log of each recaptured fish's at_risk to the target, as it can with no underflow.
real phi = exp(-loss);
vector[n_cells * n_periods] hazard = rep_vector(exp(alpha_0), n_cells * n_periods);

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
  vector[n_batches] reported_last = at_risk * (1 - unreported) ./ last;
  vector[n_caught] caught_last = last[caught_batch];
  vector[n_unseen] unseen_last = last[unseen_batch];
  vector[n_unseen] minus_reach = -unseen_selectivity .* unseen_last;
  // The chance of no encounter from the second period on, for a fish at risk as it begins.
  vector[n_unseen] never_later = rep_vector(1, n_unseen);
  vector[n_caught] escapes = rep_vector(0, n_caught);
  for (back in 1:(n_periods - 1)) {
    int t = n_periods + 1 - back;
    int n = unseen_released_by[t - 1];
    escapes += caught_escaped[back] .* hazard[caught_passed[back]];
    if (n > 0) {
      never_later[1:n] = (1 - phi) + phi * (exp(hazard[unseen_passed[t, 1:n]] .* minus_reach[1:n]) .* never_later[1:n]);
    }
  }
  target += n_caught * log1m(unreported) - sum(log(caught_last)) - loss * later_periods
            - dot_product(escapes, caught_last) + sum(log1m_exp(-hazard[caught_slot] .* caught_exposure .* caught_last));
  target += dot_product(unseen_count, log1m(reported_last[unseen_batch]
            .* (1 - exp(-cohort_exposure[unseen_cohort] .* unseen_last .* hazard[cohort_slot[unseen_cohort]]) .* never_later)));
} else {
  vector[n_knots] never = rep_vector(1, n_knots);
  vector[n_cohorts] never_later = rep_vector(1, n_cohorts);
  target += sum(log1m_exp(hazard[caught_slot] .* -caught_exposure))
            - loss * later_periods - dot_product(escaped, hazard);

  for (back in 1:(n_periods - 1)) {
    int t = n_periods + 1 - back;
    int n = knots_released_by[t - 1];
    if (n > 0) {
      vector[n_cells] hazard_now = segment(hazard, n_cells * (t - 1) + 1, n_cells);
      never[1:n] = (1 - phi) + phi * (exp(hazard_now[knot_cell[1:n]] .* -knot_selectivity[1:n]) .* never[1:n]);
    }
    for (b in (blocks_before[t - 1] + 1):blocks_before[t]) {  // the fish released just before period t
      int height = block_cohorts[b];
      int width = block_knots[b];
      never_later[block_first_cohort[b]:(block_first_cohort[b] + height - 1)] =
        to_matrix(segment(weight, block_first_weight[b], height * width), height, width)
        * segment(never, block_first_knot[b], width);
    }
  }
  {
    vector[n_cohorts] met = 1 - exp(hazard[cohort_slot] .* -cohort_exposure) .* never_later;
    vector[n_unseen] unseen = 1 - at_risk[unseen_batch] .* met[unseen_cohort];
    target += sum_log(unseen) + dot_product(unseen_count[repeated] - 1, log(unseen[repeated]));
  }
}
