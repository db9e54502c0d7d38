"""What to build so that a net holds its limits, and where it has headroom for more."""
