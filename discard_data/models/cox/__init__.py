"""A Cox regression of times of death."""
