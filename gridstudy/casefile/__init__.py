"""The keys of a case file, the scenario that they describe, and its assessment."""
