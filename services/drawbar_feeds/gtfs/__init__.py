"""GTFS schedules, for `import`."""
