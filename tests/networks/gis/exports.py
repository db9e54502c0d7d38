"""Small GIS exports, written as tests need them."""

import json
import warnings

import pandas as pd

from gridstudy import networks
from gridstudy.caveats.caveat import Caveat

TYPE = "NAYY 4x150 SE"
BY_IDS = {
    "cables": f"id,from,to,type,length_m\nK1,A,B,{TYPE},100\nK2,B,C,{TYPE},50\n",
    "transformers": "id,node,type,vm_pu\nT,A,0.4 MVA 20/0.4 kV,1\n",
    "connections": "id,node,annual_kwh\nH1,B,2000\nH2,C,4000\n",
}
IN_METRES = {"cables": {"crs": "metres"}}


def write(folder, **tables):
    folder.mkdir(exist_ok=True)
    for name, text in tables.items():
        suffix = "geojson" if text.startswith("{") else "csv"
        (folder / f"{name}.{suffix}").write_text(text, encoding="utf-8")
    return folder


def load(path, **options):
    with warnings.catch_warnings(action="ignore"):
        return networks.load(path, **options)


def by_ids(folder, tables=None, **changes):
    return load(write(folder, **BY_IDS | changes), tables=tables)


def drawn(folder, routes, homes, tolerance_m=None, station=(0, 0), **more):
    """Routes are "0 0, 10 0" or whole WKT, or a pair of that and a status."""
    rows = []
    for name, route in routes.items():
        route, status = (route, "") if isinstance(route, str) else route
        wkt = route if route[0].isalpha() else f"LINESTRING ({route})"
        rows.append(f'{name},{TYPE},{status},"{wkt}"\n')
    tables = {
        "cables": "id,type,status,wkt\n" + "".join(rows),
        "transformers": "id,type,vm_pu,x,y\nT,0.4 MVA 20/0.4 kV,1,{},{}\n".format(*station),
        "connections": "id,annual_kwh,x,y\n"
        + "".join(f"H{k},3000,{x},{y}\n" for k, (x, y) in enumerate(homes, 1)),
    }
    return load(write(folder, **tables | more), tolerance_m=tolerance_m, tables=IN_METRES)


def geojson(rows, crs=None):
    """Rows are dicts, with the GeoJSON geometry under "geo"."""
    features = [
        {
            "type": "Feature",
            "properties": {key: value for key, value in row.items() if key != "geo"},
            "geometry": json.loads(row["geo"]) if isinstance(row["geo"], str) else row["geo"],
        }
        for row in rows
    ]
    named = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    return json.dumps({"type": "FeatureCollection", **named, "features": features})


def caveats(net):
    """The sentences of each code."""
    found = {}
    for note in net["notes"]:
        if isinstance(note, Caveat):
            found[note.kind.code] = f"{found.get(note.kind.code, '')} {note}"
    return found


def blocking(net):
    """The sentences that block a pass."""
    return " ".join(note for note in net["notes"] if getattr(note, "effect", "") == "blocks")


def metres(net):
    return dict(zip(net.line.name, (1000 * net.line.length_km).round(2), strict=True))


def tables_of(net):
    """A pandapower net's tables, each with both node ids and geometry."""
    node = "N" + net.bus.index.astype(str).to_series(index=net.bus.index)
    setpoints = net.ext_grid.set_index("bus").vm_pu

    def at(buses):
        return {"node": node[buses].to_numpy(), "geo": net.bus.geo[buses].to_numpy()}

    line, trafo, homes, switch = net.line, net.trafo, net.load, net.switch
    columns = {
        "nodes": at(net.bus.index[~net.bus.index.isin(trafo.hv_bus)]),
        "cables": {
            "id": "K" + line.index.astype(str),
            "from_node": line.from_bus.map(node),
            "to_node": line.to_bus.map(node),
            "type": line.std_type,
            "length_km": line.length_km,
            "geo": line.geo,
        },
        "transformers": {
            "id": trafo.name,
            "type": trafo.std_type,
            "tap_pos": trafo.tap_pos,
            "vm_pu": trafo.hv_bus.map(setpoints),
            **at(trafo.lv_bus),
        },
        "connections": {
            "id": homes.name,
            "p_kw": 1000 * homes.p_mw,
            "q_kvar": 1000 * homes.q_mvar,
            **at(homes.bus),
        },
        "switches": {
            "cable": "K" + switch.element.astype(str),
            "closed": switch.closed,
            **at(switch.bus),
        },
    }
    return {name: pd.DataFrame(own) for name, own in columns.items()}
