"""What the jobs compute: DataFrames and typed arguments in, results out. Not public."""
