// From the parameters beta_raw and smooth_sd, to what `basis` multiplies.
vector[n_terms] shaped = beta_raw;
if (n_wiggles > 0) {
  shaped[wiggles] = beta_raw[wiggles] .* smooth_sd[smooth_of]
                    .* inv_sqrt(1 + wiggle_information .* square(smooth_sd[smooth_of]));
}
if (n_steps > 0) shaped[steps] = log1p_exp(beta_raw[steps]);
