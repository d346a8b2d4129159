"""The parts of a study that several models have: each exists once."""
