"""Power on a phase that its bus lacks, which the three-phase model of a line would carry."""

from collections.abc import Iterator

import numpy as np
from pandapower import pandapowerNet

from gridstudy.caveats.network import POWER_ON_ABSENT_PHASE
from gridstudy.model.net.phases import has_phase, phase_of
from gridstudy.model.net.table_columns import caveat_about, flags, texts
from gridstudy.model.net.variables import BUS_POWERS
from gridstudy.model.profiles.frames import Profiles


def absent_phase_notes(net: pandapowerNet, profiles: Profiles, method: str) -> Iterator[str]:
    if has_phase(net, "abc").all():
        return
    is_phased, wrong = method == "3ph", np.zeros(len(net.bus), dtype=bool)

    def mark(buses: object, phases: str) -> None:
        wrong[net.bus.index.isin(buses) & ~has_phase(net, phases if is_phased else "abc")] = True

    for table in ("load", "sgen", "storage", "motor"):
        phases = np.array([phase.strip().lower() or "abc" for phase in texts(net, table, "phase")])
        for phase in set(phases):
            mark(
                net[table]["bus"][(phases == phase) & flags(net, table)],
                phase,
            )
    for key in BUS_POWERS:
        if key in profiles:
            mark(profiles[key].columns[profiles[key].any()], phase_of(key[1]) or "abc")
    text = (
        "power is put on a phase that it lacks."
        if is_phased
        else "it has fewer than three phases, so a balanced power flow understates the current "
        "and the voltage drop on the way to it."
    )
    yield from caveat_about(POWER_ON_ABSENT_PHASE, net, "bus", wrong, text)
