// Random slopes. Each can correlate with its term's intercept and earlier slopes, its partners.
int<lower=0> n_slopes;
int<lower=0> n_slope_effects;  // of all slopes, end to end
array[n_slopes] int slope_groups;
array[n_slopes] vector[n_plain + n_other] slope_values;
array[n_slopes, n_plain + n_other] int slope_group_of;
vector<lower=0>[n_slope_effects] slope_information;  // this only steers the sampler
vector<lower=0>[n_slopes] prior_slope_sd;
int<lower=0> n_pairs;
array[n_slopes + 1] int pairs_from;
array[n_pairs] int partner_from;  // the partner's first effect, with the intercepts' counted first
vector<lower=0>[n_pairs] prior_partial;  // beta shapes, which make an LKJ prior together
