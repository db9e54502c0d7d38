"""An aggregator's rolling bids for regulating power and intraday trade (van Tilborgh 2018)."""

from gridstudy.markets.bidding.results import Bidding
from gridstudy.markets.bidding.rules import MarketRules
from gridstudy.markets.bidding.running import run_bidding

__all__ = ["Bidding", "MarketRules", "run_bidding"]
