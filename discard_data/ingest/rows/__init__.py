"""From a file's grid to one table's rows: the header, notes and sums, shapes, and recoding."""
