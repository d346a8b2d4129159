// A typical tagged fish leaves in three ways: it is met and reported, it is met in vain (it died on
// release, or its tag is not reported), or it is lost. The data fix the first rate and the sum of
// the others, but hardly their split. Sampling those turns a curved ridge into a straight one.
//
// This gives the log hazards of loss and of an encounter, and the log share reported. The log of
// its Jacobian is log1m_exp of the last.
vector tag_rates(real log_reported, real log_unreported, real logit_in_vain) {
  real log_share = log_inv_logit(log_reported - (log_unreported + log_inv_logit(logit_in_vain)));
  return [log_unreported + log_inv_logit(-logit_in_vain), log_reported - log_share, log_share]';
}

// fmin(x, 0), which takes stanli eight times as long.
vector at_most_zero(vector x) {
  return 0.5 * (x - abs(x));
}
