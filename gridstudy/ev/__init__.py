"""Charging sessions, vehicles, charging strategies and charging behaviour."""
