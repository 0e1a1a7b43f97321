"""The past can change: a region's clock, its log and checkpoints, and folding the log again."""
