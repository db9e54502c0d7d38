"""Seeded synthetic load profiles, charging sessions and prices."""

from gridstudy.synthetic.charging_sessions import sessions
from gridstudy.synthetic.load_profiles import profiles
from gridstudy.synthetic.regulating_prices import balancing_prices

__all__ = ["balancing_prices", "profiles", "sessions"]
