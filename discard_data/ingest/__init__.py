"""A file as a person saved it, to typed polars frames."""
