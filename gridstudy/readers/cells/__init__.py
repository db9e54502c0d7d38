"""What a table's cells and headers say: roles, numbers and units."""
