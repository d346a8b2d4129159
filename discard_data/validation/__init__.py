"""Running a table's rules with Great Expectations."""
