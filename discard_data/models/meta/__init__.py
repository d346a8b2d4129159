"""Meta-analysis of published mortality estimates (Campbell et al. 2014)."""
