"""`charge_online` and `charge_dimmed`, and the work of each on checked options."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np
import pandas as pd

from gridstudy.arrays import Flags
from gridstudy.caveats.sessions import IDEAL_CONTROL
from gridstudy.errors import check_seed, raise_problems
from gridstudy.ev.charging import Charging
from gridstudy.ev.kernels.online import EQUAL_SHARES
from gridstudy.ev.limits import limit_problems
from gridstudy.ev.online.bounds import ControlLimits
from gridstudy.ev.online.control import DimmedHeatPumps, run_blocks
from gridstudy.ev.online.dimming import Dimming
from gridstudy.ev.online.users import (
    cars_as_users,
    charging_from,
    departure_errors,
    with_heat_pumps,
)
from gridstudy.ev.prices import on_steps_if_given
from gridstudy.ev.schedules.intervals import find_intervals
from gridstudy.ev.sessions.table import check_sessions
from gridstudy.ranges import NotNegative, option_problems
from gridstudy.timeline import check_time_index

if TYPE_CHECKING:
    from pandapower import pandapowerNet

    from gridstudy.analysis.limits import Limits
    from gridstudy.model.profiles.input import ProfileInput

# In the order of the kernel's numbers.
Rule = Literal["least_laxity", "earliest_deadline", "equal_shares", "first_come"]
Method = Literal["ac", "3ph", "dc"]
GUARANTEED_KW = 4.2
MEASURES_ALL = IDEAL_CONTROL(
    "Online charging and dimming know nothing of later steps. They do know each step's mean load "
    "everywhere, and every device follows at once."
)


def charge_online(
    sessions: pd.DataFrame,
    index: pd.DatetimeIndex,
    *,
    rule: Rule = "least_laxity",
    limit_kw: float | pd.Series | None = None,
    base_load_kw: float | pd.Series | None = None,
    net: "pandapowerNet | None" = None,
    profiles: "ProfileInput" = None,
    limits: "Limits | None" = None,
    method: Method = "ac",
    min_current_a: NotNegative = 0.0,
    departure_error_h: NotNegative = 0.0,
    seed: int = 0,
    price_eur_per_mwh: float | pd.Series | None = None,
) -> Charging:
    """Share out the headroom of each step by a rule, knowing nothing of later steps or arrivals.

    The cars never cause an overload, and add nothing to one that the base load causes.

    Parameters
    ----------
    sessions : DataFrame
        As for `charge_uncontrolled`.
    index : DatetimeIndex
        The start of each step. Limits apply to a step's mean power.
    rule
        Who gets scarce power in online charging: the car with the least time to spare, the one
        that leaves first, all alike, or the one that came first.
    limit_kw : float or Series, optional
        One upper limit on base load plus charging.
    base_load_kw, net, profiles, limits, method
        As for `charge_smart`.
    min_current_a
        In online charging, a charger that would get less on each phase pauses. Most need 6 A.
    departure_error_h
        The standard deviation of the error in the departures that online charging is told.
    seed
        Seeds those errors.
    price_eur_per_mwh : float or Series, optional
        Gives each session a `cost_eur`. The rules do not look at it.

    Returns
    -------
    Charging
        `sessions.shortfall_kwh` is the energy that could not be delivered.
    """
    bounds = _checked_bounds(charge_online, locals())
    check_seed(seed)
    options = {"min_current_a": min_current_a, "departure_error_h": departure_error_h}
    return online(sessions, index, bounds, rule, seed, price_eur_per_mwh, **options)


def charge_dimmed(
    sessions: pd.DataFrame,
    index: pd.DatetimeIndex,
    *,
    limit_kw: float | pd.Series | None = None,
    base_load_kw: float | pd.Series | None = None,
    net: "pandapowerNet | None" = None,
    profiles: "ProfileInput" = None,
    limits: "Limits | None" = None,
    method: Method = "ac",
    guaranteed_kw: NotNegative = GUARANTEED_KW,
    price_eur_per_mwh: float | pd.Series | None = None,
) -> Charging:
    """Charge on arrival, dimmed as under section 14a EnWG while a limit would break.

    The chargers of that feeder or station are dimmed alike and as little as will do, and catch up
    afterwards. A limit still breaks if the guaranteed power alone is too much for it.

    Parameters
    ----------
    sessions, index, limit_kw, base_load_kw, net, profiles, limits, method, price_eur_per_mwh
        As for `charge_online`.
    guaranteed_kw
        Dimming leaves each charger and heat pump at least this.

    Returns
    -------
    Charging
        `sessions.dimmed_h` is how long each car was dimmed.
    """
    bounds = _checked_bounds(charge_dimmed, locals())
    return dimmed(sessions, index, bounds, guaranteed_kw, price_eur_per_mwh)


def online(
    sessions: pd.DataFrame,
    index: pd.DatetimeIndex,
    bounds: ControlLimits,
    rule: str,
    seed: int,
    price_eur_per_mwh: float | pd.Series | None = None,
    *,
    min_current_a: float,
    departure_error_h: float,
) -> Charging:
    sessions = check_sessions(sessions, index)
    price = on_steps_if_given(price_eur_per_mwh, index, "price_eur_per_mwh")
    intervals, notes = find_intervals(sessions, index), list[str]([MEASURES_ALL])
    users = cars_as_users(sessions, intervals, min_current_a)
    if departure_error_h:
        users["deadline_h"] += departure_error_h * departure_errors(sessions, seed)
    users["connection"], blocks = bounds.connect(index, [sessions], notes, dims=False)
    outcome = run_blocks(blocks, intervals, users, get_args(Rule).index(rule))
    notes += _breaks("Even without the cars, a limit breaks", outcome.broken, index)
    return charging_from(sessions, intervals, outcome, price, notes)


def dimmed(
    sessions: pd.DataFrame,
    index: pd.DatetimeIndex,
    bounds: ControlLimits,
    guaranteed_kw: float,
    price_eur_per_mwh: float | pd.Series | None,
    pumps: DimmedHeatPumps | None = None,
) -> Dimming:
    """The base load of `bounds` is without the `pumps`."""
    sessions = check_sessions(sessions, index)
    price = on_steps_if_given(price_eur_per_mwh, index, "price_eur_per_mwh")
    intervals, notes = find_intervals(sessions, index), list[str]([MEASURES_ALL])
    users, places = cars_as_users(sessions, intervals), [sessions]
    users["guaranteed_kw"] = float(guaranteed_kw)
    if pumps is not None:
        users, places = with_heat_pumps(users, pumps.table), [sessions, pumps.table]
    users["connection"], blocks = bounds.connect(index, places, notes, dims=True)
    outcome = run_blocks(blocks, intervals, users, EQUAL_SHARES, pumps, keep_held=True)
    notes += _breaks("Dimming cannot keep every limit", outcome.broken, index)
    held = outcome.held
    hours = np.bincount(held["user"], held["hours"], len(users))[: len(sessions)].astype(float)
    charging = charging_from(sessions, intervals, outcome, price, notes, dimmed_h=hours)
    return Dimming(**vars(charging), _outcome=outcome, _pumps=pumps.table if pumps else None)


def _checked_bounds(function: Any, given: dict[str, Any]) -> ControlLimits:
    check_time_index(index := given["index"])
    raise_problems(function.__name__, option_problems(function, given) + limit_problems(given))
    own = {name: given[name] for name in ("limit_kw", "base_load_kw", "net", "limits", "method")}
    return ControlLimits(**own, stretches=lambda: [(index, given["profiles"])])


def _breaks(words: str, broken: Flags, index: pd.DatetimeIndex) -> Iterator[str]:
    if broken.any():
        first = index[broken.argmax()]
        yield f"{words} in {broken.sum():,} of {len(index):,} steps, first at {first}."
