"""A small study as a user would have it: a net, two homes' profiles, sessions and a case file."""

from functools import cache

import pandapower as pp
import pandas as pd

from gridstudy.model.net.pandapower_model import empty_net

ZONE = "Europe/Amsterdam"
INDEX = pd.date_range("2019-01-07", periods=24, freq="h", tz=ZONE)
HOMES_KW = pd.DataFrame({"Near": 2.0, "Far": [3.0] * 17 + [9.0] * 3 + [3.0] * 4}, INDEX)
SESSIONS = """charge_point,arrival,departure,energy_kwh,max_power_kw,bus
A,2019-01-07 18:00,2019-01-07 23:00,44,22,3
B,2019-01-07 09:00,2019-01-07 12:00,11,11,2
"""
CASE = """format = 1
study = "congestion"
title = "Street"

[network]
file = "grid.json"

[time]
start = 2019-01-07
end = 2019-01-08
step = "1h"
timezone = "Europe/Amsterdam"

[[profiles]]
file = "homes.csv"
unit = "kW"

[ev]
sessions = "sessions.csv"
"""


def street_net():
    """Its second cable carries about 24 kW, so the evening's car overloads it."""
    net = empty_net(name="street")
    pp.create_buses(net, 4, [20, 0.4, 0.4, 0.4], name=["Grid", "Station", "Middle", "End"])
    pp.create_ext_grid(net, 0)
    pp.create_transformer(net, 0, 1, "0.25 MVA 20/0.4 kV", name="T1")
    pp.create_line_from_parameters(net, 1, 2, 0.1, 0.2, 0.08, 0, 0.1, name="First")
    pp.create_line_from_parameters(net, 2, 3, 0.1, 0.6, 0.08, 0, 0.035, name="Second")
    pp.create_loads(net, [2, 3], 0.002, q_mvar=[0.0005, 0.001], name=["Near", "Far"], index=[5, 9])
    return net


@cache
def _net_text():
    return pp.to_json(street_net())


def write_homes(folder, frame=HOMES_KW):
    frame.tz_localize(None).rename_axis("time").to_csv(folder / "homes.csv")


def write_street(folder, extra="", name="street"):
    """Write the files, and return the case file. `extra` goes at the end, under [ev]."""
    folder.mkdir(parents=True, exist_ok=True)
    write_homes(folder)
    texts = {"grid.json": _net_text(), "sessions.csv": SESSIONS, f"{name}.toml": CASE + extra}
    for file, text in texts.items():
        (folder / file).write_text(text, encoding="utf-8")
    return folder / f"{name}.toml"
