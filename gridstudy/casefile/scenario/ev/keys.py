"""The [ev] table."""

from typing import Any, ClassVar, Literal, Self, TypeVar

from pandapower import pandapowerNet
from pydantic import (
    Field,
    PositiveFloat,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

from gridstudy.casefile.scenario.building import GridCase
from gridstudy.casefile.scenario.ev.control import (
    DimmingKey,
    OnlineKeys,
    RuleKey,
)
from gridstudy.casefile.scenario.ev.sessions import Sessions
from gridstudy.casefile.scenario.files import (
    PriceFile,
    SeriesFile,
)
from gridstudy.errors import InputError
from gridstudy.model.net.homes import count_of, homes
from gridstudy.ranges import Fraction, NotNegative

Strategy = Literal["uncontrolled", "smart", "regulating", "online", "dimming", "tariff"]
STRATEGY_WORDS = {
    "uncontrolled": "uncontrolled charging",
    "smart": "smart charging",
    "regulating": "charging on balancing prices",
    "online": "online charging",
    "dimming": "dimming",
    "tariff": "charging on the tariff",
}
# A sweep over strategies needs every strategy to accept the others' keys.
_USED_BY = {
    "grid_aware": ("smart", "regulating", "online", "dimming"),
    "limit_kw": ("smart", "online", "dimming"),
    "v2g": ("smart", "regulating"),
    **dict.fromkeys(("wear_eur_per_mwh", "feed_in_price_eur_per_mwh"), ("smart", "regulating")),
    "balancing_prices": ("regulating",),
    **dict.fromkeys(("rule", "min_current_a", "departure_error_h"), ("online",)),
    "guaranteed_kw": ("dimming",),
    "taper_soc": ("uncontrolled", "online", "dimming", "tariff"),
}


class EV(DimmingKey, OnlineKeys, RuleKey, Sessions):  # type: ignore[misc, valid-type]
    """The EVs: their sessions, their places and their charging strategy."""

    share: Fraction | None = None
    """In place of `count`: the share of the homes that have a charge point. A larger share keeps
    the homes of a smaller one, and a single-phase charger is on its home's phase."""
    strategy: Strategy = "uncontrolled"
    """Full power on arrival; a schedule with foresight; responding to balancing prices; sharing
    out each step's headroom; dimming chargers and heat pumps; or charging in the cheapest hours."""
    grid_aware: bool | None = None
    """Whether the strategy keeps within the net's limits. By default true for "smart", "online"
    and "dimming" without `limit_kw`, and otherwise false."""
    limit_kw: PositiveFloat | None = None
    """For those three: one limit on base load plus charging, in place of the net's limits."""
    v2g: bool | None = None
    """Whether cars may feed back. By default false for "smart" and true for "regulating"."""
    price_eur_per_mwh: float | SeriesFile | None = None
    """The energy price, a number or a file. Given one, "smart" charges at least cost. Without
    one, "tariff" follows a synthetic day-ahead price."""
    wear_eur_per_mwh: NotNegative = 0.0
    """The cost of each MWh that a car feeds back, at the charger. A trade must cover it."""
    feed_in_price_eur_per_mwh: float | SeriesFile | None = None
    """What fed-back energy earns outside the balancing market, a number or a file. By default the
    energy price for "smart", while "regulating" sells nothing there."""
    balancing_prices: PriceFile | None = None
    """For "regulating": a file of balancing prices. Without one they are synthetic."""

    # Whether `count` picks some of a recorded file's charge points, in a study that draws fleets.
    picks_recorded_points: ClassVar[bool] = False

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.share is not None:
            if self.count is not None or self.buses is not None:
                raise ValueError("share chooses among the homes. Remove it, or count and buses.")
            if self.as_recorded and not self.picks_recorded_points:
                raise ValueError('with a file of sessions, share needs draw = "sample" or "pool".')
        elif self.count is None and not self.as_recorded:
            raise ValueError("give count, the number of charge points, or the share of homes.")
        if self.count is not None and self.as_recorded and not self.picks_recorded_points:
            raise ValueError(
                "a file used as recorded has its own charge points. Remove count, or set draw to "
                '"sample" or "pool".'
            )
        if self.grid_aware and self.limit_kw:
            raise ValueError("give either limit_kw or grid_aware = true.")
        return self

    def idle_defaults(self) -> dict[str, Any]:
        """The keys that the strategy has no use for, with their defaults."""
        idle = (name for name, users in _USED_BY.items() if self.strategy not in users)
        return {name: EV.model_fields[name].default for name in idle}


AnyEV = TypeVar("AnyEV", bound=EV)


def on_homes(key: AnyEV, net: pandapowerNet) -> AnyEV:
    """The key with its share as a count, and the buses and phases of the homes."""
    if key.share is None:
        return key
    every = homes(net)
    count, allowed = count_of(key.share, every, "Give ev.count."), every[every["ev_allowed"]]
    if count > len(allowed):
        raise InputError(
            f"ev.share = {key.share:g} is {count:,} homes, and ev_allowed is true for only "
            f"{len(allowed):,}. Lower the share, or give count."
        )
    phases = key.phases or ("home" if (allowed["phase"] != "abc").any() else None)
    places = {"buses": allowed["bus"].tolist(), "phases": phases}
    return key.model_copy(update={"share": None, "count": count, **places})


class EVCase(GridCase):
    """A case in which EVs may join the base load."""

    max_shortfall_percent: float | None = Field(None, ge=0, le=100)
    """It is a violation if the strategy withholds more than this share of the cars' energy.
    Without it, lacking energy only qualifies a pass."""

    compares_strategies: ClassVar[bool] = False

    @model_serializer(mode="wrap")
    def _written(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """A report's settings would suggest that the defaults of other strategies had an effect."""
        keys: dict[str, Any] = dump(self)
        if (ev := getattr(self, "ev", None)) and "ev" in keys and not self.compares_strategies:
            for name in ev.idle_defaults().keys() - ev.model_fields_set:
                keys["ev"].pop(name, None)
        return keys
