"""The base load of a scenario: profiles from files, from the net, synthetic or none."""
