"""Profiles and prices over time."""
