"""A network from the tables that a GIS exports."""
