"""The cheapest works that keep a net within its limits."""
