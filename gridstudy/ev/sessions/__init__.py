"""The sessions table, and what makes, places and analyses sessions. Nothing here schedules."""
