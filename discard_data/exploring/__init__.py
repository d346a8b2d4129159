"""A first look at a store, before any model is fitted."""
