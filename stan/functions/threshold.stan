// A smooth hinge: 0 well below theta, and rising by `slope` above it. Its bend is `bend` wide.
vector hinge(vector x, real theta, real bend, real slope) {
  return (slope * bend) * log1p_exp(x / bend - theta / bend);  // x / bend is data, so it costs nothing
}
