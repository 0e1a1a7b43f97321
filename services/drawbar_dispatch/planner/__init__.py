"""The solver of the `optimal` policy. It runs in another process, and knows a region only as a `Problem`."""
