"""The EVs of a scenario: their sessions, their strategy and what they lack."""
