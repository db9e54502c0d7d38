"""A model is a script. This reads it without the engine, and keeps what describes a network."""
