"""`run_power_flow` and its result, over three engines."""
