"""The keys of a balancing case."""

from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator, model_validator

from gridstudy.casefile.fleet import FleetKeys, Hour
from gridstudy.casefile.scenario import BidFile, GridCase, SeriesFile
from gridstudy.casefile.scenario.period import Stamp, step_length
from gridstudy.casefile.study import Keys
from gridstudy.ranges import PositiveFraction

MOST_STEPS = 2000
MOST_STEPS_OF_A_SERIES = 10_000


class Imbalance(Keys):
    """What is to be covered: a series from a file, or a constant shortage and a constant surplus,
    which are each cleared on their own."""

    shortage_mw: NonNegativeFloat = 0.0
    """Calls for up regulation."""
    surplus_mw: NonNegativeFloat = 0.0
    """Calls for down regulation."""
    file: SeriesFile | None = None
    """In their place, [the imbalance over time](balancing.md#a-period-from-files): one column of
    power, or of energy per interval."""
    positive: Literal["shortage", "surplus"] | None = None
    """What a positive value in the file means. It must be stated."""
    scale: PositiveFloat = 1.0
    """A factor on the file's values, for a net of another size."""
    buses: dict[int | str, PositiveFloat] | None = Field(None, min_length=1)
    """Where it is, as weights by bus index or name: `{ 41 = 2, "Mill" = 1 }`. By default, it is
    spread in proportion to the loads."""

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if self.file is None:
            if not (self.shortage_mw or self.surplus_mw):
                raise ValueError("give a shortage_mw or a surplus_mw above 0, or a file.")
            if self.positive or self.scale != 1:
                raise ValueError("positive and scale are for a file. Remove them, or give one.")
        elif self.shortage_mw or self.surplus_mw:
            raise ValueError("a file takes the place of shortage_mw and surplus_mw. Remove those.")
        elif self.positive is None:
            raise ValueError(
                'say what a positive value in the file means: positive = "shortage" if it calls '
                'for up regulation, or else "surplus". Publishers differ.'
            )
        return self


class TimedBidFile(BidFile):
    """A list of bids, which may [hold for some steps only](balancing.md#the-list-of-bids)."""

    step: str | None = None
    """How long a bid holds, such as "1h", in a list with starts and no ends."""

    @field_validator("step")
    @classmethod
    def _check_step(cls, step: str) -> str:
        step_length(step)
        return step


class Offers(Keys):
    """Who bids, apart from the EV fleet."""

    generators: bool = True
    """Whether each controllable generator offers its headroom at marginal cost."""
    block_mw: PositiveFloat | None = None
    """The size of a generator's bids; by default a sixteenth of the step's larger imbalance."""
    file: TimedBidFile | None = None
    """Your own bids."""


class RegulatingFleet(FleetKeys):
    """An aggregator's cars. They charge by a plan for the whole period, and bid what is left."""

    vehicles: PositiveFloat
    """The number of cars."""
    buses: tuple[int, ...] = ()
    """They are shared equally by these buses; by default, in proportion to the loads."""
    up_mw: NonNegativeFloat = 0.0
    """The V2G power that the whole fleet holds energy back for, in `up_hours`."""
    up_hours: tuple[Hour, ...] = (18,)
    """Clock hours: 18 is from 18:00 to 19:00."""
    margin_eur_per_mwh: NonNegativeFloat = 5.0
    """Up bids ask this much more than their bus's price, and down bids pay this much less."""
    rating_share: PositiveFraction = 0.7
    """The share of each branch's limit that the plan's DC power flow may use."""


class BalancingCase(GridCase):
    """Clears a regulating market by merit order, loss-aware, and loss-aware with EVs."""

    at: Stamp | None = None
    """The one step to clear. By default all are, and the report details that of highest load, or
    of a series the largest imbalance."""
    buses_by: Literal["index", "name"] | None = None
    """What a number is among the buses of the bids and the imbalance. By default an index, but a
    series must say so if the net also has such numbers as names. Other text is always a name."""
    schedule: Literal["opf", "net"] = "opf"
    """The schedule is the AC optimal power flow, or the net and its profiles as they are."""
    branch_limit: Literal["current", "mva"] = "current"
    """What a branch's rating limits."""
    up_reserve_mw: NonNegativeFloat = 0.0
    """Headroom that the optimal power flow keeps on the generators."""
    down_reserve_mw: NonNegativeFloat = 0.0
    """The same, downward."""
    compare_with_thesis: bool = False
    """Set the figures beside those of Balram (2014). For the bundled Nordic-32 only."""
    imbalance: Imbalance
    """What is to be covered."""
    bids: Offers = Offers()
    """Who bids."""
    fleet: RegulatingFleet | None = None
    """The EVs, if any."""

    @model_validator(mode="after")
    def _check_combination(self) -> Self:
        if self.schedule == "net" and (self.fleet or self.up_reserve_mw or self.down_reserve_mw):
            raise ValueError('a fleet and reserves need schedule = "opf".')
        if not (self.bids.generators or self.bids.file):
            raise ValueError("nobody bids. Set bids.generators = true, or give bids.file.")
        if self.compare_with_thesis and self.network.name != "nordic32":
            raise ValueError(
                'compare_with_thesis needs network.name = "nordic32". Set it to false.'
            )
        if self.compare_with_thesis and self.imbalance.file:
            raise ValueError("compare_with_thesis needs a constant imbalance. Set it to false.")
        if self.time.steps > (
            most := MOST_STEPS_OF_A_SERIES if self.imbalance.file else MOST_STEPS
        ):
            raise ValueError(
                f"{self.time.steps:,} steps are more than the {most:,} that this study "
                "takes. Shorten the period or lengthen the step."
            )
        if self.at is not None and self.time.in_zone(self.at) not in self.time.index():
            raise ValueError(f"at = {self.at} is not the start of a step within [time].")
        return self
