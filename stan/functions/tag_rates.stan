// A tagged fish leaves in three ways: it is met and reported, it is met in vain (it died on release,
// or its tag is not reported), or it is lost. The data fix the first rate and the sum of all three,
// but hardly the split of the last two. Sampling those turns a curved ridge into a straight one.
// The first rate cannot pass the sum, so its coordinate bends away from it where it nears that.
//
// This gives the log hazards of loss and of an encounter, the log share reported, and the log of
// the Jacobian.
vector tag_rates(real log_reported, real log_leaving, real logit_in_vain) {
  // Of those that leave, q are reported. The fourth power moves a q of one half by only 1.5%.
  real logit_q4 = 4 * (log_reported - log_leaving);
  real log_q = log_inv_logit(logit_q4) / 4;
  real log_factor = log1p_exp(log_q) + log1p_exp(2 * log_q);  // 1 - q^4 is (1 - q)(1 + q)(1 + q^2)
  real log_rest = log_inv_logit(-logit_q4) - log_factor;
  real logit_share = log_q - log_rest - log_inv_logit(logit_in_vain);
  real log_share = log_inv_logit(logit_share);
  return [log_leaving + log_rest + log_inv_logit(-logit_in_vain), log_leaving + log_q - log_share,
          log_share, log_inv_logit(-logit_share) + log_factor]';
}

// fmin(x, 0), which takes stanli eight times as long.
vector at_most_zero(vector x) {
  return 0.5 * (x - abs(x));
}
