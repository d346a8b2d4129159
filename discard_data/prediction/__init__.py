"""From any source of mortality draws to rates: records, weights, averages and baselines."""
