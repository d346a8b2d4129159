// sum(log(x)) with one log for every eight elements. Their product must lie within 1e-308 and 1e308.
real sum_log(vector x) {
  int half = rows(x) %/% 8 * 4;
  int quarter = half %/% 2;
  int eighth = half %/% 4;
  vector[half] pairs = head(x, half) .* segment(x, half + 1, half);
  vector[quarter] fours = head(pairs, quarter) .* tail(pairs, quarter);
  return sum(log(head(fours, eighth) .* tail(fours, eighth))) + sum(log(tail(x, rows(x) - 2 * half)));
}
