"""Why consists wait to leave, and which way of sending them is better."""
