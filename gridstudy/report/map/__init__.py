"""A stored result on its network: the map of a page, and the same as GeoJSON."""
