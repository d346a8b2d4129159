// A smooth hinge: 0 well below theta, and rising one for one above it. Its bend is `bend` wide.
vector hinge(vector x, real theta, real bend) {
  return bend * log1p_exp((x - theta) / bend);
}
