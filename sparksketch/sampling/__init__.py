"""Sketches that keep a sample of the rows."""
