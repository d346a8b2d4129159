"""Stan, the optimiser with its profile intervals, and R. They know no model."""
