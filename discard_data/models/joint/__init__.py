"""Tags, tracked fish, tanks and published estimates, joined by one curve of survival."""
