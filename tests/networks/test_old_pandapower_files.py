import json

import pandapower as pp
import pandas as pd
import pytest

from gridstudy import DataWarning, networks
from gridstudy.model.net.pandapower_model import empty_net


def charged_transformer(version, folder):
    net = empty_net()
    pp.create_buses(net, 2, [220, 110])
    pp.create_ext_grid(net, 0)
    tap = {"tap_side": "hv", "tap_neutral": 0, "tap_pos": 2, "tap_step_percent": 2.5}
    pp.create_transformer_from_parameters(
        net, 0, 1, 200, 220, 110, 0, 8, 0, -0.5, parallel=2, tap_changer_type="Ratio", **tap
    )
    if version < "3":
        net.trafo = net.trafo.drop(columns="tap_changer_type").assign(tap_phase_shifter=False)
    net.version = net.format_version = version
    pp.to_json(net, str(folder / "net.json"))
    loaded = networks.load(folder / "net.json")
    pp.runpp(loaded, numba=False)
    return loaded.res_ext_grid.q_mvar[0]


def test_a_negative_no_load_current_is_capacitive_only_before_pandapower_3(tmp_path):
    mvar = 2 * 200 * 0.005 / 1.05**2
    with pytest.warns(DataWarning, match="negative i0_percent"):
        assert charged_transformer("2.13.1", tmp_path) == pytest.approx(-mvar, rel=1e-3)
    assert charged_transformer(pp.__format_version__, tmp_path) == pytest.approx(mvar, rel=1e-3)


def test_the_coordinates_in_a_pandapower_2_workbook_are_kept(tmp_path):
    net = empty_net()
    pp.create_buses(net, 3, 20)
    pp.create_lines(net, [0, 1], [1, 2], 1, "NAYY 4x50 SE")
    sheets = {
        "parameters": pd.DataFrame([{"version": "2.10.1", "f_hz": 50, "sn_mva": 1}]),
        "bus": net.bus.drop(columns="geo"),
        "line": net.line.drop(columns="geo"),
        "bus_geodata": pd.DataFrame({"x": [1, 3, 5], "y": [2, 4, 6]}),
        "line_geodata": pd.DataFrame(
            [[1, 2, 2, 2, 3, 4], [3, 4, 5, 6]], columns=["x0", "y0", "x1", "y1", "x2", "y2"]
        ),
    }
    with pd.ExcelWriter(tmp_path / "net.xlsx") as book:
        for name, table in sheets.items():
            table.to_excel(book, sheet_name=name)
    loaded = networks.load(tmp_path / "net.xlsx")
    assert json.loads(loaded.bus.geo[1])["coordinates"] == [3, 4]
    routes = [json.loads(geo)["coordinates"] for geo in loaded.line.geo]
    assert routes == [[[1, 2], [2, 2], [3, 4]], [[3, 4], [5, 6]]]


def test_a_controller_as_pandapower_2_1_saved_it_keeps_its_setpoint(tmp_path):
    net = empty_net()
    pp.create_buses(net, 2, [110, 20])
    pp.create_transformer(net, 0, 1, "25 MVA 110/20 kV")
    pp.control.ContinuousTapControl(net, 0, 1.02)
    net.version = net.format_version = "2.1.0"
    saved = json.loads(pp.to_json(net))
    table = json.loads(saved["_object"]["controller"]["_object"])
    cell = table["data"][0][0]
    state = {**json.loads(cell["_object"]), "_init": {}}
    cell["_object"] = json.dumps({**cell, "_object": None, "_init": {}, "_state": state})
    saved["_object"]["controller"]["_object"] = json.dumps(table)
    (tmp_path / "net.json").write_text(json.dumps(saved))
    assert networks.load(tmp_path / "net.json").controller["object"][0].vm_set_pu == 1.02
