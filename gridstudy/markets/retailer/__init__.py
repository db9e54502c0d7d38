"""A retailer's forward contracts under price and demand risk (Balram 2014, chapter 5)."""

from gridstudy.markets.retailer.planning import RetailerPlan, plan_retailer

__all__ = ["RetailerPlan", "plan_retailer"]
