"""From a fit to what an assessment takes."""
