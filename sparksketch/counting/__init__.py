"""Sketches that count rows."""
