"""Run any sketch on Spark in Python. They use the contract, and know no sketch by name."""
