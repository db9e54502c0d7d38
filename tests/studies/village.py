"""Two stations: North with the feeders Ash and Elm, and South with Oak. Elm and Oak nearly meet."""

import pandapower as pp
import pandas as pd

from gridstudy.model.net.pandapower_model import empty_net

INDEX = pd.date_range("2019-01-07", periods=6, freq="h", tz="Europe/Berlin")
# By load: two on Ash, one on Elm, one on Oak, and one at South's busbar.
LOADS_KW = pd.DataFrame(
    [
        [5, 5, 5, 5, 5],
        [40, 70, 5, 5, 5],
        [40, 80, 110, 5, 5],
        [5, 5, 120, 5, 5],
        [5, 5, 5, -30, 5],
        [5, 5, 5, 20, 9],
    ],
    INDEX,
    dtype=float,
)
CASE = """format = 1
study = "congestion"
[network]
file = "net.json"
[time]
start = 2019-01-07T00:00:00
end = 2019-01-07T06:00:00
step = "1h"
timezone = "Europe/Berlin"
[[profiles]]
element = "load"
variable = "p_mw"
file = "loads.csv"
unit = "kW"
"""


def village_net():
    net = empty_net()
    pp.create_ext_grid(net, pp.create_bus(net, 20))
    pp.create_buses(net, 6, 0.4, index=[1, 2, 3, 4, 5, 7])
    pp.create_transformer(net, 0, 1, "0.25 MVA 20/0.4 kV", name="North")
    pp.create_transformer(net, 0, 2, "0.25 MVA 20/0.4 kV", name="South")
    names = ["Ash", "Ash end", "Elm", "Oak", "Tie"]
    pp.create_lines(net, [1, 3, 1, 2, 5], [3, 4, 5, 7, 7], 0.1, "NAYY 4x50 SE", name=names)
    pp.create_switch(net, 7, 4, "l", closed=False)
    pp.create_loads(net, [3, 4, 5, 7, 2], 0.05)
    return net


def write_village(folder, net=None):
    pp.to_json(village_net() if net is None else net, str(folder / "net.json"))
    LOADS_KW.rename_axis("time").to_csv(folder / "loads.csv")
    (folder / "case.toml").write_text(CASE, encoding="utf-8")
    return folder / "case.toml"
