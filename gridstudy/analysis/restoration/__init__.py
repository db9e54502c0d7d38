"""Restoration after an outage: isolate the fault, then resupply by switching."""
