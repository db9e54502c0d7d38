"""Compare the converted net with the engine, on every phase of every bus."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.caveats.network import IMPORT_DIFFERS, NET_DATA_ASSUMED, NET_DATA_SUSPECT
from gridstudy.errors import InputError
from gridstudy.flow.power_flow import Solver
from gridstudy.model.net.islands import islands
from gridstudy.model.net.pandapower_model import with_tables
from gridstudy.model.net.phases import PHASES
from gridstudy.model.net.variables import ZIP_COLUMNS
from gridstudy.networks.comparison import SAME_PU, compared
from gridstudy.networks.opendss.circuit import LOAD_WITHOUT_LIMITS, TOLERANCE, Element
from gridstudy.networks.opendss.draft import Draft
from gridstudy.networks.opendss.engine import DssEngine, Voltages
from gridstudy.networks.opendss.script.syntax import Parameter, written, written_object
from gridstudy.networks.opendss.script.vocabulary import GENERATION
from gridstudy.networks.opendss.wiring import NEUTRAL, ROOT_3

_TEST_DROP_PU = 0.05
_EXTRA_ON_ONE_PHASE = 0.2  # of a three-phase load, so that the zero sequence is tested too
_Q_PER_P = 0.33
_EXACT_PU = 1e-5


def check(engine: DssEngine, draft: Draft, net: pandapowerNet) -> Iterator[str]:
    """At the model's own loading, and at a test loading, since its own may be next to nothing."""
    circuit, meter = draft.circuit, _Voltmeter(draft, net)
    trials = {}
    if circuit.solution:
        own = meter.read(circuit.solution)
        trials["the model's own loading"] = net, own
        if (
            circuit.as_written
            and (gap := (meter.read(circuit.as_written) - own).abs().max()) > SAME_PU
        ):
            yield NET_DATA_ASSUMED(
                "OpenDSS turns loads and generators into impedances outside their vminpu and "
                "vmaxpu. Here they keep their model, also in the comparison with OpenDSS. At the "
                f"model's own loading that moves voltages by up to {gap:.2g} pu."
            )
    else:
        yield NET_DATA_SUSPECT(
            "At the model's own loading OpenDSS finds no solution, if loads keep their power at "
            "every voltage."
        )
    if test := _test_loading(engine, draft, net, meter):
        trials["a test loading"] = test
    answer = f"OpenDSS's (at {' and at '.join(trials)})" if trials else "OpenDSS's"
    try:
        found = [meter.difference(*trial) for trial in trials.values()]
    except InputError as refusal:
        yield IMPORT_DIFFERS(f"The net could not be compared with OpenDSS. {refusal}")
        return
    if not found or any(each is None for each in found):
        yield compared(None, answer, draft.causes)
    else:
        worst = pd.concat(found)
        yield compared(worst, answer, draft.causes if worst.max() > _EXACT_PU else ())


class _Voltmeter:
    """Voltage magnitudes from phase to neutral in pu, with the bus names as the index."""

    def __init__(self, draft: Draft, net: pandapowerNet) -> None:
        self._draft, self.earthed = draft, _earthed_buses(draft, net)
        self._nodes = [
            (bus, node, wire.phase)
            for bus, wires in draft.wiring.wires.items()
            for node, wire in wires.items()
            if wire != NEUTRAL and (bus in self.earthed or len(wires) >= 3)
        ]

    def read(self, volts: Voltages) -> pd.Series:
        kv = self._draft.wiring.kv
        across = [
            abs(volts.get((bus, node), 0) - self._neutral(bus, volts)) * ROOT_3 / (1000 * kv[bus])
            for bus, node, _ in self._nodes
        ]
        return pd.Series(across, [bus for bus, _, _ in self._nodes], dtype=float)

    def _neutral(self, bus: str, volts: Voltages) -> complex:
        wires = self._draft.wiring.wires[bus]
        if bus not in self.earthed:  # where our model has no zero sequence
            return sum(volts.get((bus, n), 0) for n, wire in wires.items() if wire != NEUTRAL) / 3
        return next((volts.get((bus, n), 0) for n, wire in wires.items() if wire == NEUTRAL), 0)

    def difference(self, net: pandapowerNet, theirs: pd.Series) -> pd.Series | None:
        flow = Solver(net, method="3ph").solve(check=False)
        if not flow.converged.all():
            return None
        by_phase = {p: flow.res_bus_3ph[f"vm_{p}_pu"].fillna(0).to_numpy()[0] for p in PHASES}
        ours = [by_phase[phase][self._draft.index[bus]] for bus, _, phase in self._nodes]
        return (theirs - ours).abs()


def _earthed_buses(draft: Draft, net: pandapowerNet) -> set[str]:
    """Those that lines join to a source or to an earthed star point."""
    couplers = net.switch[net.switch["et"] == "b"]
    ends = np.vstack([net.line[["from_bus", "to_bus"]], couplers[["bus", "element"]]])
    zone = islands(len(net.bus), ends)
    stars = [row["bus"] for row in draft.rows["ext_grid"]]
    for row in draft.rows["trafo"]:
        stars += [row["hv_bus"]] * row["vector_group"].startswith("YN")
        stars += [row["lv_bus"]] * row["vector_group"].endswith("yn")
    return set(net.bus["name"][np.isin(zone, zone[stars])])


def _extra_name(row: int) -> str:
    return f"test load {row}"


def _add_single_phase_loads(
    engine: DssEngine, draft: Draft, weights: dict[Element, float], earthed: set[str]
) -> Iterator[tuple[int, str, float]]:
    """In the engine, beside each three-phase load in wye. Gives its row, the phase and a weight."""
    for at, row in enumerate(draft.rows["load"]):
        load: Element = row["origin"]
        bus, (node, *_, neutral) = load.buses[0], load.nodes[0]
        wires = draft.wiring.wires[bus]
        has_return = bus in earthed and (neutral == 0 or neutral in wires)
        if load in weights and (row["phase"], row["type"]) == ("abc", "wye") and has_return:
            where = written(Parameter("bus1", f"{bus}.{node}.{neutral}"))
            kv = draft.wiring.kv[bus] / ROOT_3
            name = written_object("load", _extra_name(at))
            engine.run(f"new {name} phases=1 {where} kv={kv} {LOAD_WITHOUT_LIMITS}")
            yield at, wires[node].phase, _EXTRA_ON_ONE_PHASE * weights[load]


def _test_loading(
    engine: DssEngine, draft: Draft, net: pandapowerNet, meter: _Voltmeter
) -> tuple[pandapowerNet, pd.Series] | None:
    """Constant powers in proportion to the loads' own, with no generation. No load is zero."""
    loads = dict.fromkeys(row["origin"] for row in draft.rows["load"] if row["in_service"])
    own_kw = {load: abs(load.number("kw")) for load in loads}
    typical_kw = float(np.median([kw for kw in own_kw.values() if kw] or [1.0]))
    weights = {load: kw or typical_kw for load, kw in own_kw.items()}
    table = net.load.assign(scaling=1.0, **dict.fromkeys(ZIP_COLUMNS, 0.0))
    table["p_mw"] = [weights.get(row["origin"], 0) * row["share"] for row in draft.rows["load"]]
    uneven = list(_add_single_phase_loads(engine, draft, weights, meter.earthed))
    extras = {_extra_name(at): kw for at, _, kw in uneven}
    for unit in draft.circuit.of(*GENERATION):
        engine.edit(unit.kind, unit.name, "enabled=no")
    engine.run("set loadmult=1")

    def solve(factor: float) -> pd.Series | None:
        for name, kw in ({load.name: kw for load, kw in weights.items()} | extras).items():
            engine.edit("load", name, f"model=1 kw={factor * kw} kvar={factor * kw * _Q_PER_P}")
        volts = engine.solve(TOLERANCE)
        return None if volts is None else meter.read(volts)

    factor = 1e-3 / max(sum(weights.values()) / 1000, 1)  # at most 1 kW in all
    unloaded, probed = solve(0), solve(factor)
    if unloaded is None or probed is None or not (drop := (unloaded - probed).abs().max()) > 0:
        return None
    factor *= _TEST_DROP_PU / drop
    if not weights or (theirs := solve(factor)) is None:
        return None
    if uneven:
        rows, phases, kws = zip(*uneven, strict=True)
        more = table.loc[list(rows)].assign(phase=phases, p_mw=kws)
        table = pd.concat([table, more], ignore_index=True)
    table["p_mw"] *= factor / 1000
    table["q_mvar"] = table["p_mw"] * _Q_PER_P
    is_shunt = np.array(["origin" not in row for row in draft.rows["sgen"]], dtype=bool)
    tables = {"load": table, "sgen": net.sgen[is_shunt], "storage": net.storage[:0]}
    return with_tables(net, tables), theirs
