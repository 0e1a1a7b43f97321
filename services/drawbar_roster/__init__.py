"""Crew rosters and guarantee intervals."""
