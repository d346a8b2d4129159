"""What a model must provide, and the route from its data to a saved, checked fit."""
