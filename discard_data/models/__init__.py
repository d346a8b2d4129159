"""The models: a subpackage each."""
