"""Many cases at once: sweeps, resuming, local processes, a cluster, and one ranked table."""
