// The priors of `beta`, with the Jacobians of blocks/coefficients.stan.
if (n_wiggles > 0) {
  vector[n_terms] prior_scale = col(prior_beta, 2);
  vector[n_wiggles] wiggle_sd = smooth_sd[smooth_of];
  prior_scale[wiggles] = prior_scale[wiggles] .* wiggle_sd;
  target += normal_lpdf(beta | col(prior_beta, 1), prior_scale) + normal_lpdf(smooth_sd | 0, prior_smooth_sd)
            + sum(log(wiggle_sd)) - 0.5 * sum(log1p(wiggle_information .* square(wiggle_sd)));
} else {
  target += normal_priors(beta, prior_beta);
}
if (n_steps > 0) target += sum(log_inv_logit(beta_raw[steps]));
