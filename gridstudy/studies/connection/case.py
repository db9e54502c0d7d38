"""The keys of a connection case."""

from datetime import time
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    PositiveFloat,
    StrictInt,
    StrictStr,
    model_validator,
)

from gridstudy.casefile.reinforcement import ReinforcementKeys
from gridstudy.casefile.scenario import EV, EVCase, LimitKeys, SeriesFile, SessionFile
from gridstudy.casefile.study import Keys
from gridstudy.planning.connection.capacity import PowerFactor


def _clock(value: Any) -> Any:
    """pydantic would read 17 as seconds after midnight."""
    if isinstance(value, int | float):
        raise ValueError(f'{value} is not a time of day. Write "17:00", say.')
    return value


Clock = Annotated[time, BeforeValidator(_clock)]


class Depot(Keys):
    """A synthetic depot. Each vehicle has its own charger, and returns after each working day."""

    vehicles: int = Field(ge=1, le=2000)
    """How many there are."""
    max_power_kw: PositiveFloat
    """The power of each charger."""
    daily_kwh: PositiveFloat
    """What a vehicle needs from the grid after an average working day."""
    arrival: Clock = time(17)
    """The usual time of return."""
    departure: Clock = time(5)
    """The usual time of leaving."""
    days_per_week: int = Field(5, ge=1, le=7)
    """The working days, from Monday."""

    @model_validator(mode="after")
    def _check_times(self) -> Self:
        if len({(each.hour, each.minute) for each in (self.arrival, self.departure)}) == 1:
            raise ValueError("arrival and departure are the same time. Change one of them.")
        return self


class Request(Keys):
    """What a customer asks for: a constant power, a profile, or the charging of a depot."""

    buses: Annotated[
        list[StrictInt | StrictStr],
        BeforeValidator(lambda given: given if isinstance(given, list | tuple) else [given]),
    ]
    """The candidates, each by index or by name. The request is tried at one at a time."""
    direction: Literal["draw", "feed_in"] = "draw"
    """Which way a positive power flows."""
    power_mw: PositiveFloat | None = None
    """The power at every step. It multiplies a `profile` of factors, and caps a depot."""
    profile: SeriesFile | None = None
    """One series of power, or of factors for `power_mw`."""
    sessions: SessionFile | None = None
    """A file of a depot's charging sessions, all at the candidate bus."""
    depot: Depot | None = None
    """A synthetic depot."""
    power_factor: PowerFactor = 1.0
    """The connection absorbs reactive power, whether it draws or feeds in."""

    @property
    def is_depot(self) -> bool:
        return bool(self.sessions or self.depot)

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        forms = [name for name in ("profile", "sessions", "depot") if getattr(self, name)]
        if len(forms) > 1:
            raise ValueError(f"{' and '.join(forms)} are given. Keep one of them.")
        if not forms and self.power_mw is None:
            raise ValueError("give power_mw, a profile, a file of sessions or a depot.")
        if self.is_depot and self.direction == "feed_in":
            raise ValueError("a depot draws power. Remove direction.")
        return self


class ConnectionCase(EVCase):
    """One request at each of its candidate buses, and the capacity of every bus."""

    request: Request
    """What is to be connected."""
    reinforcement: ReinforcementKeys = ReinforcementKeys()
    """What may be built where the request does not fit, and at which prices. Only the works are
    held to `source_vm_pu`; all else is found at the voltage in the net."""
    n_minus_1: bool = False
    """Hold a request that fits the intact net to every outage too, after restoration."""
    outages: list[str | tuple[str, int]] | None = None
    """With `n_minus_1`: tables, and single elements such as ["line", 3]. By default every
    branch."""
    post_outage_limits: LimitKeys = LimitKeys()
    """With `n_minus_1`: a key here replaces that of `limits` after an outage, unless it has its
    default value."""
    capacity_map: bool | None = None
    """Whether to find the capacity of every bus, or only of the candidates. By default true up to
    1,000 buses, unless the net has tap controllers or needs pandapower's solver."""
    enforce_q_lims: bool = False
    """Generators give up their voltage at a reactive limit. Otherwise that limit binds."""
    ev: EV | None = None
    """EVs that are already in the net. They keep their schedule."""

    @model_validator(mode="after")
    def _check_outage_keys(self) -> Self:
        given = self.outages is not None or self.post_outage_limits != LimitKeys()
        if given and not self.n_minus_1:
            raise ValueError("outages and post_outage_limits need n_minus_1 = true.")
        if self.post_outage_limits.max_hot_spot_c is not None:
            raise ValueError(
                "post_outage_limits.max_hot_spot_c depends on earlier steps, so outages cannot be "
                "compared by it. Give the loading that you allow as max_trafo_loading_percent."
            )
        return self
