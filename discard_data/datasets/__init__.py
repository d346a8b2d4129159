"""Bundled tables, and readers for published archives."""
