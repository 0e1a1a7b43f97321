"""What each message changes. `steps` takes one message through, and returns its effect."""
