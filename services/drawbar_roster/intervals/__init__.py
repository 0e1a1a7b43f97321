"""Guarantee intervals: times of day in which some train almost surely leaves."""
