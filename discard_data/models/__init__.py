"""The models: a subpackage and a Stan program each."""
