"""What is news: alerts, pools, and the outlook for dispatch."""
