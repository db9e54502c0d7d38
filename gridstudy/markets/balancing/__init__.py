"""The regulating market: activate bids until an imbalance is covered in the AC power flow."""

from gridstudy.markets.balancing.clearing import Balancing, clear_balancing

__all__ = ["Balancing", "clear_balancing"]
