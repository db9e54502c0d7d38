"""A circuit as a pandapower net."""

import numpy as np
import pandapower as pp

from gridstudy.model.net.pandapower_model import empty_net
from gridstudy.networks.opendss import connections, lines, transformers
from gridstudy.networks.opendss.circuit import Circuit
from gridstudy.networks.opendss.draft import Draft
from gridstudy.networks.opendss.script import vocabulary
from gridstudy.networks.opendss.script.model import DssModel
from gridstudy.networks.opendss.script.syntax import is_yes
from gridstudy.networks.opendss.wiring import Wiring
from gridstudy.networks.rows import fill_tables, geo_cells

_SIZES = {
    "load": ("kw", "kva", "xfkva", "kwh", "yearly", "daily", "duty"),
    "line": ("linecode", "geometry", "spacing", "r1", "x1", "rmatrix", "xmatrix", "switch"),
    "transformer": ("kv", "kvs", "xfmrcode"),
}


def convert(model: DssModel, circuit: Circuit) -> Draft:
    draft = Draft(model, circuit, Wiring(circuit, model))
    for bus in dict.fromkeys(bus for element in circuit.elements for bus in element.buses):
        draft.add_bus(bus, draft.wiring.kv[bus], draft.wiring.phases(bus))
    lines.add_lines(draft)
    lines.add_sources(draft)
    transformers.add_transformers(draft)
    connections.add_loads(draft)
    connections.add_generation(draft)
    connections.add_shunts(draft)
    _remark_on_the_rest(model)
    _remark_on_defaults(model)
    return draft


def _remark_on_the_rest(model: DssModel) -> None:
    controls_act = not model.options.get("controlmode", "").lower().startswith("o")
    for key, kinds in (
        ("controls", (*vocabulary.CONTROLS, *vocabulary.OTHER_CONTROLS) * controls_act),
        ("protection", vocabulary.PROTECTION),
        ("unmodelled", vocabulary.UNMODELLED),
        ("passive", vocabulary.PASSIVE),
    ):
        for kind in kinds:
            for name, definition in model.objects[kind].items():
                is_fixed = definition.given.get("maxtapchange") == "0"
                if is_yes(definition.given.get("enabled", "yes")) and not is_fixed:
                    model.remark(key, f"{kind}.{name}")


def _remark_on_defaults(model: DssModel) -> None:
    for kind, sizes in _SIZES.items():
        for name, definition in model.objects[kind].items():
            if definition.given.keys().isdisjoint(sizes):
                model.remark("defaults", f"{kind}.{name} ({definition.place})")


def net_of(draft: Draft) -> pp.pandapowerNet:
    net = empty_net(draft.model.name, f_hz=draft.circuit.frequency_hz)
    fill_tables(net, draft.rows)
    for table in draft.rows:
        net[table] = net[table].drop(columns=["origin", "share", "per_rated"], errors="ignore")
    net.bus["geo"] = geo_cells("Point", (np.array(point or ()) for point in net.bus["geo"]))
    return net
