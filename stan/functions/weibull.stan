// The cumulative hazard by `time` of a Weibull process that starts after `delay`.
real delayed_weibull(real time, real delay, real log_rate, real shape) {
  if (time <= delay) return 0;
  return exp(shape * (log_rate + log(time - delay)));
}
