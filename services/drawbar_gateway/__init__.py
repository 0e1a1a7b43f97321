"""HTTP in; the live feed, pushed alerts and the dashboard out."""
