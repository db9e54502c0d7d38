"""Loads that are scaled until the power flow matches a measured series."""
