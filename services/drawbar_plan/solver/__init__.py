"""The search for a plan. `planning.solve` is the way in."""
