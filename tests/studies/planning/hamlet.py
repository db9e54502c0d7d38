"""Two stations with a street each, and a planning case in which the longer street soon fails."""

from functools import cache

import pandapower as pp
import tomli_w

from gridstudy.model.net.pandapower_model import empty_net

YEARS = [2030, 2035, 2040]
SHARES = {"ev": [0.1, 0.5, 0.9], "heat_pumps": [0.1, 0.3, 0.6], "pv": [0.2, 0.5, 0.8]}
SOURCE_VM_PU = [0.98, 1.04]


def works(**changes):
    return {"measures": ["replace", "parallel"], "source_vm_pu": SOURCE_VM_PU} | changes


COMMON = {
    "format": 1,
    "seed": 4,
    "network": {"file": "net.json", "synthetic_profiles": True, "crs": "EPSG:4326"},
    "time": {"start": "2040-04-02", "end": "2040-04-05", "timezone": "Europe/Berlin"},
    "weather": {"station": "Mannheim", "cold_spell_c": -8, "cold_spell_days": 1},
}
CASE = COMMON | {
    "study": "planning",
    "draws": 1,
    "alternatives": [],
    "growth": {"years": YEARS, **SHARES},
    "pv": {"kwp": 10},
    "reinforcement": works(),
}


def hamlet_net():
    net = empty_net()
    for side, (name, km) in enumerate({"Long": 0.12, "Short": 0.03}.items()):
        places = [(7.9 + 0.002 * at, 48.4 + 0.002 * side) for at in (0, *range(6))]
        grid, *buses = pp.create_buses(net, 7, [20] + [0.4] * 6, geodata=places)
        pp.create_ext_grid(net, grid)
        pp.create_transformer(net, grid, buses[0], "0.25 MVA 20/0.4 kV", name=name)
        names = [f"{name} {number}" for number in range(5)]
        pp.create_lines(net, buses[:-1], buses[1:], km, "NAYY 4x50 SE", name=names)
        pp.create_loads(net, buses[1:] * 3, 0.002)
    return net


@cache
def _net_text():
    return pp.to_json(hamlet_net())


def write_case(folder, keys=CASE, net=None, **changes):
    folder.mkdir(parents=True, exist_ok=True)
    text = _net_text() if net is None else pp.to_json(net)
    (folder / "net.json").write_text(text, encoding="utf-8")
    keys = {key: value for key, value in (keys | changes).items() if value is not None}
    (folder / "case.toml").write_text(tomli_w.dumps(keys), encoding="utf-8")
    return folder / "case.toml"


def congestion_keys(year, **ev):
    """The same draw in one year, as a case of another study."""
    share = {name: shares[YEARS.index(year)] for name, shares in SHARES.items()}
    tables = {name: CASE.get(name, {}) | {"share": share[name]} for name in share}
    return COMMON | tables | {"study": "congestion", "ev": tables["ev"] | ev}
