"""A Cox model of recaptures, for tag returns with no effort data."""
