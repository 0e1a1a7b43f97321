"""What to propose: the published rule, the optimal policy, and what the two share."""
