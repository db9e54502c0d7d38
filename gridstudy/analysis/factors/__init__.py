"""How losses and flows move with the power at a bus."""
