"""Each pool's shortage, chance and flows. This reads the state and never writes it."""
