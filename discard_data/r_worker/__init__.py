"""The child process behind the R package: a front end, beside the command line."""
