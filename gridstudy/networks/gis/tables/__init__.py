"""From files to one frame for each kind of table, with a column for each role."""
