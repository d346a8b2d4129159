// The time since `delay`, and a stand-in above zero before it, so that its log exists.
vector time_since(vector time, vector delay) {
  return fmax(time - delay, 1e-100);
}

// The cumulative hazard by `time` of a Weibull process that starts after `delay`.
vector delayed_weibull(vector time, vector delay, vector log_rate, real shape) {
  vector[rows(time)] since = time_since(time, delay);
  vector[rows(time)] has_begun = fmax(time - delay, 0) ./ since;
  return has_begun .* exp(shape * (log_rate + log(since)));
}
