"""Sketches of how often each value occurs."""
