"""Each order from its proposal or request to its end."""
