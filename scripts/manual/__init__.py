"""Builds the manual, and runs its vignettes."""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
