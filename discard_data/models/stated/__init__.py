"""Rates that someone has stated, by class or bin, as a source of mortality."""
