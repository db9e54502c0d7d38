"""The [[profiles]] tables."""

from typing import Literal, Self

from pydantic import model_validator

from gridstudy.casefile.scenario.files import (
    SeriesFile,
)
from gridstudy.devices.shapes import ScaleTo

_HAVE_Q = ("load", "sgen", "storage")


class Profile(SeriesFile):
    """One file of values for one column of the net, with a column per element."""

    element: str = "load"
    """The pandapower table, such as "load", "sgen" or "gen"; "bus" adds power at buses."""
    variable: str = "p_mw"
    """Its column, such as "p_mw", "q_mvar" or "tap_pos". Powers are converted to its unit."""
    match: Literal["name", "order", "shape", "pool"] = "name"
    """Headers are the elements' names or indices, or else the columns go to them in order. A
    "shape" is one column for all elements, and a "pool" has columns that are dealt out at random.
    Those two serve the elements that no other file covers."""
    elements: list[str] | None = None
    """For a shape or a pool: only the elements with these names, or patterns such as "Shop *"."""
    scale_to: ScaleTo | None = None
    """For a shape or a pool: make each element's value in the net the peak of a power, or multiply
    it by a factor that has no unit; or give each its yearly energy in the net's column annual_kwh.
    By default the first for a shape, while a pool stays as it was measured."""
    scale: float = 1.0
    """A factor on every value, for growth."""
    hold_power_factor: bool = False
    """Let Q follow P at each element's power factor. Otherwise Q keeps its value in the net."""

    @model_validator(mode="after")
    def _check_power_factor(self) -> Self:
        if self.hold_power_factor and (self.variable != "p_mw" or self.element not in _HAVE_Q):
            raise ValueError(
                f'hold_power_factor needs variable = "p_mw" of {", ".join(_HAVE_Q)} elements.'
            )
        if not self.is_dealt and (self.elements or self.scale_to):
            raise ValueError('elements and scale_to need match = "shape" or "pool".')
        if self.is_dealt and (self.element == "bus" or not self.variable.endswith(("mw", "mvar"))):
            raise ValueError("a shape or a pool is for the powers of elements, such as p_mw.")
        return self

    @property
    def is_dealt(self) -> bool:
        return self.match in ("shape", "pool")
