"""The simulator's released names that have no successor of the same shape."""
