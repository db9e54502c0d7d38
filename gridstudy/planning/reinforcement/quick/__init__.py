"""A quick model of a net at its critical steps, and the search on it for cheap works."""
