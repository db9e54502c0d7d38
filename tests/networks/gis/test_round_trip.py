"""A real net, written out as GIS tables, is read back with the same power flow."""

import json
from pathlib import Path

import numpy as np
import pandapower as pp
import pytest

from tests.networks.gis.exports import caveats, geojson, load, tables_of, write

pytestmark = pytest.mark.filterwarnings("ignore:tap_dependency_table")


@pytest.fixture(scope="module")
def town():
    # lv_schutterwald() would also compile pandapower's solver, which takes longer than the tests.
    net = pp.from_json(str(Path(pp.pp_dir, "networks", "lv_schutterwald.json")))
    net.load = net.load[net.load.type != "HP"]
    pp.runpp(net, numba=False)
    return net


def assert_same_flow(net, town):
    pp.runpp(net, numba=False)
    own, expected = (each.res_bus.vm_pu[each.load.bus].to_numpy() for each in (net, town))
    np.testing.assert_allclose(own, expected, atol=1e-9)
    for table in ("res_line", "res_trafo"):
        np.testing.assert_allclose(
            net[table].loading_percent, town[table].loading_percent, atol=1e-5
        )
    assert len(net.bus) == len(town.bus)


def test_schutterwald_joined_by_ids_has_the_same_power_flow(town, tmp_path):
    tables = tables_of(town)
    texts = {
        name: table.drop(columns=[] if name == "nodes" else "geo").to_csv(index=False)
        for name, table in tables.items()
    }
    net = load(write(tmp_path, **texts))
    assert_same_flow(net, town)
    assert set(tables["nodes"].node) < set(net.bus.name)
    assert not caveats(net)


def test_schutterwald_joined_by_end_points_has_the_same_power_flow(town, tmp_path):
    tables, rng = tables_of(town), np.random.default_rng(0)
    del tables["nodes"]
    routes = [json.loads(text) for text in tables["cables"].geo]
    points = town.bus.geo.map(lambda text: json.loads(text)["coordinates"])
    ends = zip(points[town.line.from_bus], points[town.line.to_bus], strict=True)
    for route, (first, last) in zip(routes, ends, strict=True):
        xy = np.array([first, *route["coordinates"][1:-1], last])  # some stop short of their buses
        route["coordinates"] = (xy + rng.uniform(-0.08, 0.08, xy.shape) / 111e3).tolist()
    tables["cables"]["geo"] = routes
    texts = {
        name: geojson(table.filter(regex="^(?!.*node)").to_dict("records"))
        for name, table in tables.items()
    }
    net = load(write(tmp_path, **texts))
    assert_same_flow(net, town)
    assert net["crs"] == "EPSG:4326"
    assert "connections_unsupplied" not in caveats(net)
