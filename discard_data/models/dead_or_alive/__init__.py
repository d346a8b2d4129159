"""Fish counted dead or alive: a logistic regression with random effects."""
