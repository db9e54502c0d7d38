"""What the user should know about the results of a power flow."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gridstudy.caveats.caveat import elements_of
from gridstudy.caveats.network import LOAD_CUT_OFF, NET_DATA_SUSPECT, STEPS_UNSOLVED, WRONG_Q_LIMIT
from gridstudy.errors import name_some
from gridstudy.flow.results import PowerFlow, result_of
from gridstudy.model.net.inverters import inverter_controls
from gridstudy.model.net.ratings import TIMES_RATING, rating_at_buses


def _unit_notes(flow: PowerFlow) -> Iterator[str]:
    rating_mva = rating_at_buses(flow.net)
    for (table, column), frame in flow.profiles.items():
        if column.endswith(("_mw", "_mvar")) and (table == "bus" or "bus" in flow.net[table]):
            buses = frame.columns if table == "bus" else flow.net[table]["bus"][frame.columns]
            peak = np.abs(frame.to_numpy(float)).max(axis=0, initial=0)
            if (far := peak > TIMES_RATING * rating_mva.reindex(buses).to_numpy()).any():
                yield NET_DATA_SUSPECT(
                    f"{table} {name_some(frame.columns[far])}: {column} reaches over "
                    f"{TIMES_RATING} times the rating of the branches at its bus. Is the unit "
                    "right? Profiles are in MW and Mvar, not in kW or W.",
                    elements=elements_of(table, frame.columns[far]),
                )


def with_result_notes(flow: PowerFlow) -> PowerFlow:
    return replace(flow, notes_on=flow.notes_on._replace(results=tuple(_result_notes(flow))))


def _result_notes(flow: PowerFlow) -> Iterator[str]:
    failed = flow.index[~flow.converged.to_numpy()]
    if len(failed):
        yield STEPS_UNSOLVED(
            f"{len(failed)} of {len(flow.index)} steps are unsolved, the first at {failed[0]}."
        )
        yield from _unit_notes(flow)
        if inverter_controls(flow.net):
            yield STEPS_UNSOLVED(
                "A step is also unsolved if the inverters do not come to rest on their curves. "
                "If a curve is nearly a step, spread it over 0.005 pu or more."
            )
    if len(cut_off := flow.unsupplied_mw.columns):
        buses = name_some(cut_off)
        yield LOAD_CUT_OFF(
            f"Load at bus {buses} is cut off from every source, and is not in the results.",
            elements=elements_of("bus", cut_off),
        )
    if flow.options.enforce_q_lims and len(flow.net.gen):
        yield from _wrong_limit_notes(flow)


def _wrong_limit_notes(flow: PowerFlow) -> Iterator[str]:
    """At its upper limit a generator's voltage should be below its setpoint, and the reverse."""
    vm_pu, q_mvar = result_of(flow, "gen", "vm_pu"), result_of(flow, "gen", "q_mvar")
    above = vm_pu - flow.values("gen", "vm_pu")
    low, high = (flow.values("gen", column) for column in ("min_q_mvar", "max_q_mvar"))
    too_much = (above > 1e-6) & (q_mvar > low + 1e-4)
    too_little = (above < -1e-6) & ~(q_mvar > high - 1e-4)
    wrong = ((too_much | too_little) & (vm_pu > 0) & ~(low == high)).to_numpy()
    if wrong.any():
        steps, held = flow.index[wrong.any(axis=1)], flow.net.gen.index[wrong.any(axis=0)]
        yield WRONG_Q_LIMIT(
            f"gen {name_some(held)}: held at the wrong reactive limit in {len(steps)} steps, "
            f"the first at {steps[0]}. As in runpp, a generator that "
            "has reached a limit is never released, so these steps are not a state that real "
            "voltage regulators would keep. Do not rely on their voltages.",
            elements=elements_of("gen", held),
        )
