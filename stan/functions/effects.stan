// Random effects, each sampled in SDs from where a normal approximation would put it: `gap` is what
// its own fish say of it, with that much `information`. This suits large and small groups alike.
vector partly_centred(vector raw, vector sd, vector information, vector gap) {
  vector[rows(raw)] variance = square(sd) ./ (1 + information .* square(sd));
  return variance .* information .* gap + sqrt(variance) .* raw;
}

// The same along orthogonal axes, where the data inform contrasts of the groups and not their mean.
vector along_axes(vector raw, real sd, matrix axes, vector information) {
  return axes * (sd * raw ./ sqrt(1 + information * square(sd)));
}

// Their normal density, with the Jacobian that leaves the posterior exact. It needs sum_log.
real partly_centred_density(vector effect, vector sd, vector information) {
  return -0.5 * (dot_self(effect ./ sd) + sum_log(1 + information .* square(sd)) + rows(sd) * log(2 * pi()));
}
