// The log chance of living, under the logit (1), probit (2), cloglog (3) or log (4) link of death.
vector log_survival(vector predictor, int link) {
  if (link == 1) return -log1p_exp(predictor);
  if (link == 2) return log(Phi(-predictor));
  if (link == 3) return -exp(predictor);
  // A chance of death could pass 1. Just short of that, survival goes on falling in a straight line.
  return log1m_exp(fmin(predictor, -1e-4)) - fmax(predictor + 1e-4, 0) / expm1(1e-4);
}
