"""The caveats on sessions and their charging."""

from gridstudy.caveats.caveat import Kind

CARS_LACK_ENERGY = Kind(
    "cars_lack_energy",
    "qualifies",
    "Cars leave without over 0.1 % of the energy that they need.",
    "cars lack energy",
    "Set max_shortfall_percent to say how much they may lack.",
)
