"""From node ids and geometry to buses and the branches between them."""
