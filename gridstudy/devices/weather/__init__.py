"""The weather of a study: a reference year or measured data, on its period."""
