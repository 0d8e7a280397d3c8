"""What sketches and engines are built from. Not public."""
