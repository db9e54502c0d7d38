"""The keys of a planning case."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, field_validator, model_validator

from gridstudy.casefile.reinforcement import ReinforcementKeys
from gridstudy.casefile.scenario import EV, EVCase
from gridstudy.casefile.scenario.layers import EVS, HEAT_PUMPS, SOLAR
from gridstudy.casefile.study import Keys
from gridstudy.model.net.inverter_rules import check_rule
from gridstudy.ranges import Count, Fraction, NotNegative, Percent, Positive, Range

Flexibility = Literal["online", "dimming", "inverter_control"]
Year = Annotated[int, Range("a year such as 2035", whole=True, ge=1900, le=2200)]
GROWING = (EVS, HEAT_PUMPS, SOLAR)


class Growth(Keys):
    """The years of the plan, and the share of the homes that have each device in them. A device
    without shares here stays as its own table has it."""

    years: tuple[Year, ...] = Field(min_length=1)
    """Rising. Only these years are solved, each on the period and the weather of the case."""
    ev: tuple[Fraction, ...] | None = None
    """A share for each year, in place of `ev.share`."""
    heat_pumps: tuple[Fraction, ...] | None = None
    """A share for each year, in place of `heat_pumps.share`."""
    pv: tuple[Fraction, ...] | None = None
    """A share for each year, in place of `pv.share`."""

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if any(later <= year for year, later in pairwise(self.years)):
            raise ValueError(f"years = {list(self.years)} do not rise. List each once, in order.")
        for name in GROWING:
            if (shares := getattr(self, name)) is None:
                continue
            if len(shares) != len(self.years):
                raise ValueError(
                    f"{name} = {list(shares)} does not match years = {list(self.years)}. "
                    "Give one share for each year."
                )
            if any(later < share for share, later in pairwise(shares)):
                raise ValueError(
                    f"{name} = {list(shares)} falls, but a home keeps its device. "
                    "Give each year at least the share of the one before."
                )
        return self


class Economics(Keys):
    """How costs over the years are added up. The defaults are round assumptions, and the report
    names those that were used. All prices are at one price level."""

    discount_rate_percent: Percent = 4.0
    """Real, for each year."""
    lifetime_years: Positive = 40.0
    """Works are written off over this long. What is left after the last year is credited."""
    losses_eur_per_mwh: NotNegative = 100.0
    """The price of the net's losses."""
    withheld_eur_per_mwh: Positive = 1000.0
    """The price of energy that a control keeps from cars and heat pumps for good."""
    curtailed_eur_per_mwh: Positive = 100.0
    """The price of solar energy that inverters hold back."""

    @field_validator("discount_rate_percent")
    @classmethod
    def _check_rate(cls, rate: float) -> float:
        if 0 < rate < 0.2:
            raise ValueError(
                f"{rate:g} looks like a fraction. Give {100 * rate:g} for {100 * rate:g} % a year, "
                "or 0 for no discounting."
            )
        return rate


class PlanningCase(EVCase):
    """Works, stage by stage, that keep a net within its limits as devices spread."""

    method: Literal["ac", "3ph"] = "ac"
    """Balanced AC, or unbalanced three-phase."""
    alternatives: tuple[Flexibility, ...] = get_args(Flexibility)
    """What is set against reinforcement alone. [ev] has the options of online charging and
    dimming."""
    inverter_rule: str | dict[str, list[list[float]]] = "vde_4105_q_u"
    """The curves of the alternative "inverter_control", in any form of `pv.control`."""
    draws: Count = 3
    """How often to draw who gets which device. The first draw has the case's seed and is planned in
    full. The others have the next seeds, and are planned for the last year."""
    growth: Growth
    """The years, and the devices in them."""
    ev: EV | None = None
    """The EVs, as they charge without any control by the net: "uncontrolled" or "tariff"."""
    reinforcement: ReinforcementKeys
    """The measures and their prices. `measures` and `source_vm_pu` must be given."""
    economics: Economics = Economics()
    """The discount rate and the prices of energy."""

    compares_strategies = True

    @model_validator(mode="before")
    @classmethod
    def _with_last_shares(cls, keys: Any) -> Any:
        """The devices' own tables describe the last year."""
        if not isinstance(keys, Mapping) or not isinstance(growth := keys.get("growth"), Mapping):
            return keys
        keys = dict(keys)
        for name in GROWING:
            shares, table = growth.get(name), keys.get(name, {})
            if not (shares and isinstance(shares, list | tuple) and isinstance(table, Mapping)):
                continue
            own = [key for key in ("count", "buses") if key in table]
            if own or table.get("share", shares[-1]) != shares[-1]:
                key = [*own, "share"][0]
                raise ValueError(f"growth.{name} gives the shares. Remove {name}.{key}.")
            # A share that cannot be used is reported once, where it was written.
            usable = type(shares[-1]) in (int, float) and 0 <= shares[-1] <= 1
            keys[name] = {**table, "share": shares[-1] if usable else 0}
        return keys

    @field_validator("inverter_rule", mode="before")
    @classmethod
    def _check_rule(cls, given: object) -> object:
        check_rule(given)
        return given

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.reinforcement.measures is None:
            raise ValueError(
                "reinforcement.measures is missing. Whether taps may move can change the cost "
                'severalfold, so state it: ["replace", "parallel"], with or without "tap".'
            )
        if self.reinforcement.source_vm_pu is None:
            raise ValueError(
                "reinforcement.source_vm_pu is missing. It can change the cost severalfold, so "
                'give the range that every step must hold at, such as [0.98, 1.03], or "net".'
            )
        if self.ev and self.ev.strategy not in ("uncontrolled", "tariff"):
            raise ValueError(
                f'ev.strategy = "{self.ev.strategy}" cannot be planned for. Remove it: online '
                "charging and dimming are among the alternatives."
            )
        if self.ev and (self.ev.limit_kw or self.ev.grid_aware is False):
            raise ValueError(
                "the alternatives keep to the net's own limits. Remove ev.limit_kw and "
                "ev.grid_aware."
            )
        return self
