"""Charging sessions from an operator's export."""
