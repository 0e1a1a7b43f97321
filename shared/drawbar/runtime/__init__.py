"""Carries messages to handlers and commits what they answer."""
