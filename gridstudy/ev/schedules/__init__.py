"""What strategies plan on: the steps of each session, its battery, its need and its bill."""
