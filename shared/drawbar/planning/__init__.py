"""Locomotives and waiting trains on a time-expanded network."""
