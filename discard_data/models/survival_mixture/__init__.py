"""The generalised survival mixture for tank, cage and telemetry studies (Benoît et al. 2015)."""
