"""The bundled networks, and users' network files."""
