"""Where in the network each charge point is, and on which phase."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import cycle

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.caveats.sessions import SESSIONS_AMENDED
from gridstudy.errors import InputError, check_choice, check_seed, name_some, raise_problems
from gridstudy.ev.sessions.table import add_note, check_sessions
from gridstudy.model.checks.net_check import check_type
from gridstudy.model.net.homes import SINGLE_PHASES, customers
from gridstudy.model.net.phases import has_phase
from gridstudy.ranges import NotNegative, option_problems

PHASE_RULES = ("random", "even", "home", "a", "b", "c", "abc")


def place_sessions(
    sessions: pd.DataFrame,
    net: pandapowerNet,
    *,
    seed: int = 0,
    buses: Sequence[int] | None = None,
    phases: str | None = None,
    single_phase_max_kw: NotNegative = 7.4,
) -> pd.DataFrame:
    """Give each charge point a bus, beside a load drawn at random.

    No load gets a second charge point before every load has one. A charge point that already has
    a bus keeps it: drop the `bus` column to draw again.

    Parameters
    ----------
    sessions : DataFrame
    net : pandapowerNet
    seed : int
        The same seed gives the same places.
    buses : sequence of int, optional
        Draw from these buses instead of from the loads in service. Loads that are False in a
        column `ev_allowed` are never drawn.
    phases : {"random", "even", "home", "a", "b", "c", "abc"}, optional
        Give each charge point a phase: at random, in equal numbers, that of its load (the `phase`
        column of `net.load`), or all the same. By default the sessions keep their phases.
    single_phase_max_kw : float
        With `phases`, sessions of a higher `max_power_kw` use all three phases. The default is
        32 A at 230 V.

    Returns
    -------
    DataFrame
        A copy of the sessions with a `bus` column and, given `phases`, a `phase` column.
    """
    checked = check_sessions(sessions)
    if phases is not None:
        check_choice("phases", phases, PHASE_RULES)
    check_seed(seed)
    check_type(net)
    problems = option_problems(place_sessions, locals())
    if buses is not None and not pd.api.types.is_list_like(buses):
        problems.append(f"buses is {buses!r}. Give a list of bus indices.")
    raise_problems("place_sessions", problems)
    points = in_placing_order(checked.charge_point)
    point_of = points.get_indexer(checked.charge_point)
    given = np.full(len(points), np.nan)
    if "bus" in checked:
        known = checked.bus.notna().to_numpy()
        given[point_of[known]] = checked.bus.to_numpy()[known]
    _check_buses(net, given[~np.isnan(given)].astype(int), "The sessions name")
    bus_draws, phase_draws = np.random.default_rng(seed).spawn(2)
    sites = _draw_sites(net, buses, given, bus_draws)
    placed = sessions.assign(bus=sites.bus.to_numpy(dtype=np.int64)[point_of])
    if phases is not None:
        single = checked.max_power_kw.to_numpy() <= single_phase_max_kw
        chosen = _assign_phases(net, phases, sites, point_of, single, phase_draws)
        placed["phase"] = _on_present_phases(net, chosen, sites, point_of)
        if moved := int((placed["phase"] != chosen).sum()):
            text = f"{moved:,} sessions are on another phase than asked, which their bus lacks."
            add_note(placed, SESSIONS_AMENDED(text))
        too_strong = int((~single & (placed["phase"] == "abc")).sum())
        if too_strong and phases != "abc":
            add_note(
                placed,
                SESSIONS_AMENDED(
                    f"{too_strong:,} of {len(placed):,} sessions draw more than "
                    f"{single_phase_max_kw:g} kW, so they use all three phases."
                ),
            )
    return placed


def in_placing_order(charge_point: pd.Series) -> pd.Index:
    """Shorter names first, so that adding "EV 10" to a fleet leaves "EV 9" where it was."""
    return pd.Index(sorted(charge_point.unique(), key=lambda name: (len(str(name)), str(name))))


def _check_buses(net: pandapowerNet, buses: np.ndarray, who: str) -> None:
    usable = net.bus.index[net.bus.in_service.astype(bool)]
    wrong = pd.unique(buses[~pd.Index(buses).isin(usable)])
    if len(wrong):
        raise InputError(
            f"{who} bus {name_some(wrong)}, which the net does not have in service. "
            f"Use indices of net.bus: {name_some(usable)}."
        )


def _homes(net: pandapowerNet) -> pd.DataFrame:
    """The bus and phase of each load in service that may have a charge point."""
    loads = customers(net)
    return loads[loads["ev_allowed"]]


def _draw_sites(
    net: pandapowerNet, buses: Sequence[int] | None, given: np.ndarray, rng: np.random.Generator
) -> pd.DataFrame:
    """Each charge point's bus, and the phase of the home that it belongs to."""
    homes = _homes(net)
    bus, free = given.copy(), np.isnan(given)
    if free.any():
        candidates = homes.bus.to_numpy() if buses is None else np.array(list(buses))
        if not len(candidates):
            raise InputError(
                "There is no load in service to put a charge point at, or ev_allowed is False on "
                "all. Give buses=."
            )
        _check_buses(net, candidates, "buses names")
        taken = np.isin(candidates, given)
        rounds = [rng.permutation(candidates[~taken])]
        rounds += [rng.permutation(candidates) for _ in range(free.sum() // len(candidates) + 1)]
        bus[free] = np.concatenate(rounds)[: free.sum()]
    at_bus = defaultdict[int, list[str]](list)
    for at, phase in zip(homes.bus.tolist(), homes.phase.tolist(), strict=True):
        at_bus[at].append(phase)
    chosen = bus.astype(np.int64)
    in_turn = {at: cycle(at_bus.get(at, ["abc"])) for at in chosen.tolist()}
    return pd.DataFrame({"bus": chosen, "phase": [next(in_turn[at]) for at in chosen.tolist()]})


def _on_present_phases(
    net: pandapowerNet, chosen: np.ndarray, sites: pd.DataFrame, point_of: np.ndarray
) -> np.ndarray:
    """Where a bus lacks the chosen phase, that of the home, or else the first that it has."""
    has = np.array([has_phase(net, phase) for phase in SINGLE_PHASES])
    if has.all():
        return chosen
    has = has[:, net.bus.index.get_indexer(sites.bus)]
    own = np.where(sites.phase == "abc", SINGLE_PHASES[has.argmax(axis=0)], sites.phase)
    needed = (chosen == SINGLE_PHASES[:, None]) | (chosen == "abc")
    return np.where((needed & ~has[:, point_of]).any(axis=0), own[point_of], chosen)


def _assign_phases(
    net: pandapowerNet,
    rule: str,
    sites: pd.DataFrame,
    point_of: np.ndarray,
    single: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    if rule == "random":
        of_point = SINGLE_PHASES[rng.integers(3, size=len(sites))]
    elif rule == "even":
        counted = np.bincount(point_of[single], minlength=len(sites)) > 0
        of_point = SINGLE_PHASES[np.cumsum(counted) % 3 - 1]
    elif rule == "home":
        if (_homes(net).phase == "abc").all():
            raise InputError(
                'phases="home" needs loads on single phases, and the net has none. '
                'Add a phase column to net.load, or use "random" or "even".'
            )
        of_point = sites.phase.to_numpy()
    else:
        of_point = np.full(len(sites), rule, dtype=object)
    return np.where(single, of_point[point_of], "abc")
