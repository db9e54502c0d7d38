"""Seeded stand-in load profiles, charging sessions and prices."""
