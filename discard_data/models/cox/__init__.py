"""A Cox regression of times of death."""

R_PACKAGE = "survival"
