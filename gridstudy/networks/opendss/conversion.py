"""A circuit as a pandapower net."""

import json

import pandapower as pp
import pandas as pd

from gridstudy.model.net.pandapower_model import empty_net
from gridstudy.networks.opendss import connections, lines, transformers
from gridstudy.networks.opendss.circuit import Circuit
from gridstudy.networks.opendss.draft import Draft
from gridstudy.networks.opendss.script import vocabulary
from gridstudy.networks.opendss.script.model import Model
from gridstudy.networks.opendss.script.syntax import is_yes
from gridstudy.networks.opendss.wiring import Wiring

_DEFAULTS: dict[str, dict[str, object]] = {
    "bus": {"type": "b", "in_service": True},
    "ext_grid": {"slack_weight": 1.0, "controllable": False},
    "line": {"g_us_per_km": 0.0, "g0_us_per_km": 0.0, "df": 1.0, "parallel": 1},
    "trafo": {"parallel": 1, "tap_dependency_table": False},
    "switch": {"z_ohm": 0.0},
    "load": {"controllable": False},
    "sgen": {"scaling": 1.0, "current_source": True, "controllable": False},
    "storage": {"scaling": 1.0, "min_e_mwh": 0.0, "controllable": False},
    "shunt": {"step": 1, "max_step": 1, "step_dependency_table": False},
}
_SIZES = {
    "load": ("kw", "kva", "xfkva", "kwh", "yearly", "daily", "duty"),
    "line": ("linecode", "geometry", "spacing", "r1", "x1", "rmatrix", "xmatrix", "switch"),
    "transformer": ("kv", "kvs", "xfmrcode"),
}


def convert(model: Model, circuit: Circuit) -> Draft:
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


def _remark_on_the_rest(model: Model) -> None:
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


def _remark_on_defaults(model: Model) -> None:
    for kind, sizes in _SIZES.items():
        for name, definition in model.objects[kind].items():
            if definition.given.keys().isdisjoint(sizes):
                model.remark("defaults", f"{kind}.{name} ({definition.place})")


def net_of(draft: Draft) -> pp.pandapowerNet:
    net = empty_net(draft.model.name, f_hz=draft.circuit.frequency_hz)
    for table, defaults in _DEFAULTS.items():
        if not draft.rows[table]:
            continue
        frame = pd.DataFrame([defaults | row for row in draft.rows[table]])
        frame = frame.drop(columns=["origin", "share", "per_rated"], errors="ignore")
        standard = net[table].dtypes
        frame = frame.reindex(columns=standard.index.union(frame.columns, sort=False))
        frame = frame.astype(standard.to_dict())
        texts = frame.select_dtypes(object)
        frame[texts.columns] = texts.where(texts.notna(), None)
        net[table] = frame
    net.bus["geo"] = [
        point and json.dumps({"coordinates": point, "type": "Point"}) for point in net.bus["geo"]
    ]
    return net
