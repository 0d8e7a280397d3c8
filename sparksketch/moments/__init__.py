"""Sketches of the frequency moments: sums over the values of a power of their count."""
