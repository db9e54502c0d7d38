"""Stored results side by side. The first is the reference, and the others are alternatives."""
