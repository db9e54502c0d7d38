"""One line of a bill of works."""

from dataclasses import dataclass
from typing import Literal

Measure = Literal["replace", "parallel", "tap", "switch"]


@dataclass(frozen=True)
class Work:
    """A change to one element of the net as it was before any work."""

    measure: Measure
    element: Literal["line", "trafo", "switch"]
    element_id: int
    std_type: str | None = None
    """What replaces the element, or is laid beside it."""
    count: int = 1
    """How many of that type."""
    setting: float | None = None
    """The new tap position, or 1 for a switch that closes and 0 for one that opens."""
