"""Compiles, caches and loads the Scala core, and ships this package to executors. Not public."""
