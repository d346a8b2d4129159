"""Relative post-release survival from tag returns (Hyman et al. 2026)."""
