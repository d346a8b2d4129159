"""Which of a file's columns is which of a table's, and in what unit."""
