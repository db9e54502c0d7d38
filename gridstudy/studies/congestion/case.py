"""The keys of a congestion case."""

from typing import Literal, Self

from pydantic import model_validator

from gridstudy.analysis.factors.weighted import ClockHour, Period
from gridstudy.casefile.full_series import Choice
from gridstudy.casefile.scenario import EV, BidFile, EVCase
from gridstudy.casefile.scenario.period import Stamp
from gridstudy.casefile.study import Keys
from gridstudy.ranges import Positive


class LossFactorKeys(Keys):
    """Penalty factors of every bus over the period, and a bid list revalued by them."""

    reference: Literal["slack", "load"] | int = "slack"
    """Where extra power is taken off: the slack, spread over the loads, or a bus index."""
    at: Stamp | None = None
    """The time for the map and the bids; by default the step of highest demand."""
    bids: Literal["generators", "synthetic"] | BidFile | None = None
    """The bids to revalue: a file, the generators' headroom at their marginal cost, or a
    synthetic list at the load buses."""
    period: Period | None = None
    """Add a table of [factors weighted by energy](loss-factors.md#weighted-by-energy): for all
    steps, for each calendar year, or for each week."""
    day_hours: tuple[ClockHour, ClockHour] | None = None
    """Split each period into day, between these clock hours from Monday to Friday, and night and
    weekend: `[6, 22]`."""
    cap_percent: Positive | None = None
    """The most that a weighted factor may be, either way."""

    @model_validator(mode="after")
    def _check_period(self) -> Self:
        if self.period is None and (self.day_hours or self.cap_percent):
            raise ValueError('day_hours and cap_percent need a period: "week", "year" or "all".')
        if self.day_hours and self.day_hours[0] >= self.day_hours[1]:
            raise ValueError("day_hours must rise: give the day's start and end, such as [6, 22].")
        return self


class CongestionCase(EVCase):
    """A power flow of every step, judged against the limits."""

    method: Literal["ac", "dc", "3ph"] = "ac"
    """Balanced AC, DC without voltages and losses, or unbalanced three-phase."""
    enforce_q_lims: bool = False
    """Hold generators to their reactive limits, in place of reporting where they exceed them."""
    distributed_slack: bool = False
    """Share the mismatch over the generators by their `slack_weight`."""
    ageing: bool = False
    """Report transformer temperatures and loss of life. Implied by `limits.max_hot_spot_c`."""
    full_series: tuple[Choice, ...] = ()
    """Elements of which [every step is stored](stations.md#full-series): tables, such as "trafo",
    and single ones by index or name, such as ["line", 3] or ["bus", "Mill Lane"]."""
    ev: EV | None = None
    """The EVs. Without this table only the base load is checked."""
    loss_factors: LossFactorKeys | None = None
    """Add loss factors and revalued bids to the report."""

    @model_validator(mode="after")
    def _check_loss_factors(self) -> Self:
        if self.loss_factors is not None and self.method != "ac":
            raise ValueError(
                f'[loss_factors] needs method = "ac", not "{self.method}". Change or remove one.'
            )
        at = self.loss_factors and self.loss_factors.at
        start, end = self.time.edges()
        if at and not start <= self.time.in_zone(at) < end:
            raise ValueError(
                f"loss_factors.at = {at} lies outside the period. Choose a time in it."
            )
        return self
