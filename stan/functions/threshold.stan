// A smooth hinge: 0 at `origin`, flat below theta, and rising one for one above it.
vector softplus_from(vector x, real theta, real origin) {
  return log1p_exp(x - theta) - log1p_exp(origin - theta);
}
