// Random effects, each sampled in SDs from where a normal approximation would put it: `gap` is what
// its own fish say of it, with that much `information`. This suits large and small groups alike.
vector steered(vector raw, vector sd, vector information, vector gap) {
  vector[rows(raw)] variance = inv(information + inv_square(sd));
  return variance .* information .* gap + sqrt(variance) .* raw;
}

// Their normal density, with the Jacobian that leaves the posterior exact.
real steered_density(vector effect, vector sd, vector information) {
  return normal_lpdf(effect | 0, sd) - 0.5 * sum(log(information + inv_square(sd)));
}
