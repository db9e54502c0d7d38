"""What a connection capacity assumes, and which limits it does not cover."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gridstudy.analysis.limits import Limits
from gridstudy.analysis.limits.other_ratings import list_other_ratings
from gridstudy.caveats.caveat import elements_of
from gridstudy.caveats.limits import ALREADY_BROKEN, HEADROOM_MODEL, RATING_NOT_CHECKED
from gridstudy.caveats.network import STEPS_UNSOLVED
from gridstudy.caveats.studies import CAPACITY_ON_HELD_LOAD
from gridstudy.errors import counted, name_some
from gridstudy.model.checks.absent_phases import absent_phase_notes
from gridstudy.model.net.homes import LOAD_TABLES
from gridstudy.model.net.table_columns import flags, numbers
from gridstudy.model.profiles.controllers import running_controllers
from gridstudy.model.profiles.frames import Profiles
from gridstudy.planning.connection.base_case import BaseCase
from gridstudy.planning.connection.firm import FirmPowers
from gridstudy.planning.connection.trials import Trials
from gridstudy.report.wording import element_name, listing, moment, power

_ALONE = "Each capacity holds for its bus alone. Buses share headroom, so capacities do not add up."
_LOADS = {**LOAD_TABLES, "motor": ("pn_mech_mw",), "ward": ("ps_mw", "pz_mw")}


def on_values(base: BaseCase, firm: FirmPowers, ways: dict[str, pd.DataFrame]) -> Iterator[str]:
    """`ways` has the binding limits of each direction, by its verb."""
    yield HEADROOM_MODEL(_ALONE)
    both = pd.concat(ways.values())
    sentences = {
        "unsupplied": "The capacity is 0 at {}, out of service or cut off at some or all steps",
        "": "Nothing limits the power at {}, since the grid behind a slack is not modelled",
        "reactive_limit": "A reactive limit binds at {}, as generators keep their voltage unless "
        "enforce_q_lims is set",
        "collapse": "Voltage collapse binds at {}, and the capacity keeps no safe distance from it",
    }
    for kind, sentence in sentences.items():
        if len(ids := both.index[both["kind"] == kind].unique()):
            text = f"{sentence.format(counted(len(ids), 'bus'))} (index {name_some(ids)})."
            yield HEADROOM_MODEL(text, elements=elements_of("bus", ids))
    effects = {
        "worsened": "makes that worse at {}, whose capacity is therefore 0",
        "relieved": "relieves it at {}, but need not cure it",
        "unaffected": "has no effect on it at {}",
    }
    for way, table in ways.items():
        counts = table["existing"].value_counts()
        found = [w.format(counted(counts[e], "bus")) for e, w in effects.items() if e in counts]
        if found:
            yield HEADROOM_MODEL(f"The base load breaks a limit, and {way} {'; '.join(found)}.")
    if firm.screened:
        yield HEADROOM_MODEL(
            "Each capacity was confirmed in AC at the steps that come near a limit. The other "
            "steps were passed by sensitivities."
        )


def on_base_case(base: BaseCase, limits: Limits) -> Iterator[str]:
    """The notes and caveats that hold for any power that is added to it."""
    trials, summary = base.trials, base.check.summary
    if len(base.unsolved):
        yield STEPS_UNSOLVED(
            f"The base load alone has no solution in {counted(len(base.unsolved), 'step')}, first "
            f"on {moment(trials.grid.index[base.unsolved[0]])}, so no power can be called firm."
        )
    broken = summary[(summary["events"] > 0) & (summary["kind"] != "unsolved")]
    if len(broken := broken.drop_duplicates(["element", "element_id"])):
        rows = broken[["element", "element_id", "name"]].to_numpy()
        names, when = listing([element_name(*r) for r in rows], 3), broken["worst_time"].iloc[0]
        yield ALREADY_BROKEN(
            f"The base load alone breaks a limit at {names}, worst on {moment(when)}. More power "
            "may not make that worse.",
            elements=[f"{element} {index}" for element, index, _ in rows],
        )
    if len(held := held_loads_mw(trials)):
        yield CAPACITY_ON_HELD_LOAD(
            f"The capacity assumes {power(held.sum())} at every step for "
            f"{counted(len(held), 'load')} without a profile. Less can be drawn when that load is "
            "higher, and less fed in when it is lower.",
            elements=[f"{table} {element}" for table, element in held.index],
        )
    if limits.voltage_reading == "en50160":
        yield HEADROOM_MODEL(
            "Voltages are kept within their limits at every step, which is stricter than the "
            "weekly share of EN 50160."
        )
    for rating in list_other_ratings(trials.net, limits):
        ids = trials.net[rating.table].index[rating.rows]
        if rating.table in ("line_dc", "bus_dc", "dcline"):
            text = (
                f"The capacity takes no account of the rating of {rating.table} {name_some(ids)}."
            )
            yield RATING_NOT_CHECKED(text, elements=elements_of(rating.table, ids))
        elif rating.table == "ext_grid":
            yield HEADROOM_MODEL(
                "The slack takes up the power, whatever its min_p_mw and max_p_mw."
            )
    anywhere = Profiles(pd.RangeIndex(1), {("bus", "p_mw"): pd.DataFrame(1.0, [0], trials.buses)})
    yield from absent_phase_notes(trials.net, anywhere, "ac")
    yield from (*base.check.unchecked, *base.check.notes, *base.notes)


def held_loads_mw(trials: Trials) -> pd.Series:
    """By table and index: the loads that draw their value in the net's tables at every step."""
    net, profiles, held = trials.net, trials.grid.base, {}
    for table, columns in _LOADS.items():
        mw = np.nansum([numbers(net, table, column) for column in columns], axis=0)
        mw *= np.nan_to_num(numbers(net, table, "scaling"), nan=1.0) * flags(net, table)
        keys = [
            (table, column) for column in (*columns, "scaling", "in_service", "loading_percent")
        ]
        moved = [element for key in keys for element in profiles.get(key, ())]
        for each in running_controllers(net):
            if getattr(each, "element", None) == table:
                moved += list(np.atleast_1d(each.element_index))
        held[table] = pd.Series(mw, net[table].index)[mw > 0].drop(moved, errors="ignore")
    return pd.concat(held)
