"""A fleet's charging as a layer of a scenario."""

from dataclasses import dataclass

from gridstudy.arrays import Floats
from gridstudy.casefile.scenario.layers import Frames
from gridstudy.ev.charging import Charging, profile_width, profiles_between, total_mw
from gridstudy.resources import check_memory


@dataclass(frozen=True, eq=False)
class ChargingLayer:
    """Makes the profiles of any stretch from the sessions, so that none is held for long."""

    charging: Charging
    period_steps: int

    @property
    def width(self) -> int:
        return profile_width(self.charging)

    def between(self, steps: slice) -> Frames:
        if steps != slice(None):
            return profiles_between(self.charging, steps)
        if "profiles" not in vars(self.charging):
            check_memory(8 * self.width * self.period_steps, "The charging of the whole period")
        return self.charging.profiles

    def total_mw(self) -> Floats:
        """The sum over all buses and phases at each step, without making the profiles."""
        return total_mw(self.charging)
