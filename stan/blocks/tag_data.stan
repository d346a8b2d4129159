// The data of blocks/tag_likelihood.stan. For speed, fish that share a value share its arithmetic:
//   batch  fish with the same covariates and the same part of their first period
//   slot   a cell in a period, numbered cell + n_cells * (period - 1)
//   cohort fish released in one cell on one day, with one selectivity
//   knot   one selectivity in one cell, followed through every period
//   block  cohorts of one slot whose later risks are blends of the same few knots
// A blend's error is below 1e-11 for any parameter values (see selectivity_knots.py).
int<lower=1> n_periods;
int<lower=1> n_cells;
int<lower=0> n_fleets;
matrix[n_cells * n_periods, n_fleets] effort;  // by slot: each fleet's effort, then the encounter terms
int<lower=0> n_groups;  // of the encounter formula's random intercept
matrix[n_cells * n_periods, n_groups] in_group;
real<lower=0> prior_group_sd;

int<lower=0> n_batches;
vector[n_batches] first_fraction;

// Recaptured fish enter through totals, but for the encounter itself.
int<lower=0> n_caught;
vector[n_batches] caught_by_batch;
real later_periods;  // whole periods lived after the first, over all of them
vector[n_cells * n_periods] escaped;  // selectivity * time spent uncaught, by slot
array[n_caught] int caught_batch;
array[n_caught] int caught_slot;
vector[n_caught] caught_exposure;  // selectivity * fraction of that period

// The cohorts with fish never seen again, in order of their period of release and then their block.
int<lower=0> n_cohorts;
array[n_cohorts] int cohort_slot;
vector[n_cohorts] cohort_exposure;  // selectivity * fraction of the first period

// The kinds of those fish, each of one cohort and one batch, in order of cohort.
int<lower=0> n_unseen;
array[n_unseen] int unseen_cohort;
array[n_unseen] int unseen_batch;
vector[n_unseen] unseen_count;
int<lower=0> n_repeated;  // the kinds with more than one fish
array[n_repeated] int repeated;

int<lower=0> n_knots;  // in order of their first release
array[n_periods] int knots_released_by;
array[n_knots] int knot_cell;
vector[n_knots] knot_selectivity;
int<lower=0> n_blocks;
array[n_periods + 1] int blocks_before;
array[n_blocks] int block_first_cohort;
array[n_blocks] int block_cohorts;
array[n_blocks] int block_first_knot;
array[n_blocks] int block_knots;
array[n_blocks] int block_first_weight;
int<lower=0> n_weights;
vector[n_weights] weight;  // each block's matrix of cohorts by knots, end to end

// Where some encounters end in an unreported release, each fish is followed on its own.
int<lower=0, upper=1> has_unreported;
real<lower=0, upper=1> stated_unreported;
int<lower=0, upper=1> n_unreported;  // 1 if the share has a prior
vector[2] prior_unreported;
array[n_periods, n_caught * has_unreported] int caught_passed;  // its cell's slot in each period
array[n_periods] vector[n_caught * has_unreported] caught_escaped;
array[n_periods] int unseen_released_by;
array[n_periods, n_unseen * has_unreported] int unseen_passed;
vector[n_unseen * has_unreported] unseen_selectivity;

// A typical recaptured fish. These values steer the sampler and leave the posterior alone.
vector[n_fleets] typical_effort;
real<lower=0> typical_selectivity;
vector[n_groups] typical_group;  // each group's share of the recaptures
matrix[n_groups, n_groups] group_axes;  // contrasts of the groups, which the recaptures inform apart
vector<lower=0>[n_groups] axis_information;

matrix[n_fleets, 2] prior_alpha;
