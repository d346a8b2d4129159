// Independent normal priors. Row k of `prior` holds the mean and SD of x[k].
real normal_priors(vector x, matrix prior) {
  if (rows(x) == 0) return 0;
  return normal_lpdf(x | col(prior, 1), col(prior, 2));
}
