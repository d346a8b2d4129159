"""A formula and rows, to design matrices: once, for every model."""
