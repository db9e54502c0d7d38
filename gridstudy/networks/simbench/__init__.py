"""SimBench's CSV tables, as its web site offers them for each net."""
