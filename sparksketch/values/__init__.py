"""What a value is, its hash, and batches of values with their weights. Not public."""
