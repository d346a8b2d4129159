"""A module for each format of file, which opens it as a grid."""
