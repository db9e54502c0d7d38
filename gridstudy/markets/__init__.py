"""Bids, balancing, day-ahead scheduling, aggregator bidding and retailer planning."""
