"""What every model shares: formulas, priors, Stan engines, diagnostics and the Fit."""
