"""When each run will be where, and what the region has learned about that."""
