"""Reads users' files into DataFrames, and writes results without harming anything. Not public.

Every file and row is read, or skipped with a note that counts it, or refused by name.
"""
