// Deaths out of some fish, which need not be whole numbers, given each one's log chance of living.
real deaths_among(vector deaths, vector fish, vector log_lives) {
  return dot_product(deaths, log1m_exp(log_lives)) + dot_product(fish - deaths, log_lives);
}
