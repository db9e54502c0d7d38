"""The caveats of the market models."""

from gridstudy.caveats.caveat import Kind

MARKET_SIMPLIFIED = Kind(
    "market_simplified", "note", "A market model is simpler than the real one in the way stated."
)
STEPS_NOT_COMPARED = Kind(
    "steps_not_compared",
    "blocks",
    "At some steps a clearing does not cover the imbalance, so costs and savings leave them out.",
    "the costs and the saving leave steps out",
    "Add bids for those steps.",
)
MARKET_COLUMNS_IGNORED = Kind(
    "market_columns_ignored", "note", "A table of units or links has columns that play no part."
)
BATTERY_VALUES_ASSUMED = Kind(
    "battery_values_assumed", "note", "V2G sessions in a bidding study got typical battery data."
)
