"""Seeded stand-in load profiles, charging sessions and prices."""

from gridstudy.synthetic.charging_sessions import sessions
from gridstudy.synthetic.load_profiles import profiles

__all__ = ["profiles", "sessions"]
