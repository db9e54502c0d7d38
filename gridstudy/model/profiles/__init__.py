"""Values over time that replace those in the tables of a net."""
