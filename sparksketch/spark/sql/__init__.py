"""The SQL functions: their declarations, their Python forms, and their registration. Not public."""
