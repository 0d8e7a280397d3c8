"""Sketches that count distinct values."""
