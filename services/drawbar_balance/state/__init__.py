"""Runs and locomotives as plain data with their indexes, and how they are stored."""
