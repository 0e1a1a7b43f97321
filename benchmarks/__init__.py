"""Speed, memory and quality, measured beside their targets. `make bench` runs them."""
