"""What follows from power flows: limits, ageing, factors, outages, optima and headroom."""
