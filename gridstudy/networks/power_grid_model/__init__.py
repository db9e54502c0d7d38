"""power-grid-model's JSON, which is also the way in from Vision."""
