"""Reports as a railway's own system writes them, translated by the `feed` of its region."""
