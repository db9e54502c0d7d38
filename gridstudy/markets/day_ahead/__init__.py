"""The day-ahead market: unit commitment with EV charging and zones (Balram 2014, chapter 3)."""

from gridstudy.markets.day_ahead.clearing import DayAhead, clear_day_ahead

__all__ = ["DayAhead", "clear_day_ahead"]
