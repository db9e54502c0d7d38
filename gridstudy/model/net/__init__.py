"""A net's tables, and the per-unit model that pandapower builds from them."""
