// As partly_centred, for groups within groups: cages in hauls in trips. What the fish say passes up
// from each group to its parent, and then each effect is placed given those above it.

// For each group, the sum over the groups whose parent it is.
vector over_children(vector x, array[] int by_parent, array[] int children_from) {
  int n = size(by_parent);
  vector[n + 1] sums = append_row(0, cumulative_sum(x[by_parent]));
  return sums[children_from[2:(n + 1)]] - sums[children_from[1:n]];
}

// What each group knows of itself, from its own fish and through its children's spread.
vector nested_information(vector own, vector spread, int n_tiers, array[] int by_parent, array[] int children_from) {
  vector[size(by_parent)] information = own;
  for (tier in 2:n_tiers) {
    information = own + over_children(information ./ (1 + information .* square(spread)), by_parent, children_from);
  }
  return information;
}

// `own_pull` is a group's own information times its gap.
vector nested_effects(vector raw, vector spread, vector information, vector own_pull, int n_tiers,
                      array[] int parent_of, array[] int by_parent, array[] int children_from) {
  int n = size(by_parent);
  vector[n] kept = inv(1 + information .* square(spread));
  vector[n] pull = own_pull;
  for (tier in 2:n_tiers) pull = own_pull + over_children(pull .* kept, by_parent, children_from);
  vector[n] alone = square(spread) .* kept .* pull + spread .* sqrt(kept) .* raw;
  vector[n] above = rep_vector(0, n);
  for (tier in 2:n_tiers) above = append_row(alone + kept .* above, 0)[parent_of];
  return alone - (1 - kept) .* above;
}
