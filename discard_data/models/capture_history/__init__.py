"""Release mortality from repeated recaptures of tagged fish (Shertzer et al. 2018)."""
