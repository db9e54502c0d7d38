"""How drawn cables, transformers, connections and switches come together."""

import json

import numpy as np
import pandapower as pp
import pytest
from pandapower.topology import unsupplied_buses
from pyproj import Geod

from gridstudy import InputError
from tests.networks.gis.exports import TYPE, by_ids, caveats, drawn, geojson, load, metres, write

MAIN = {"M": "0 0, 100 0"}
RING = {"N": "0 0, 0 50, 100 50, 100 0", "S": "0 0, 100 0"}


def test_a_service_cable_cuts_the_main_where_it_ends(tmp_path):
    routes = MAIN | {"A": "30 0, 30 10", "B": "30 -8, 30 0", "C": "70 0.3, 70 10"}
    net = drawn(tmp_path, routes, [(30, 10), (30, -8), (70, 10)])
    assert metres(net) == {
        "M part 1": 30,
        "M part 2": 40,
        "M part 3": 30,
        "A": 10,
        "B": 8,
        "C": 9.7,
    }
    assert json.loads(net.line.geo[1])["coordinates"] == [[30, 0], [70, 0]]
    assert list(net.bus.name[net.load.bus]) == ["H1", "H2", "H3"]
    assert not unsupplied_buses(net)
    assert not caveats(net)


def test_the_sections_of_a_cable_share_its_stated_length_and_impedance(tmp_path):
    cables = 'id,length (m),R (ohm),X (ohm),wkt\nM,120,0.06,0.012,"LINESTRING (0 0, 100 0)"\n'
    net = drawn(tmp_path, {}, [(25, 0)], cables=cables)
    assert metres(net) == {"M part 1": 30, "M part 2": 90}
    assert list(net.line.r_ohm_per_km) == pytest.approx([0.5, 0.5])


def test_cables_that_cross_or_share_a_trench_stay_apart(tmp_path):
    routes = {
        "A1": "0 0, 10 0, 50 0",
        "A2": "50 0, 100 0",
        "B1": "0 0, 10 0.2, 50 0.2",
        "B2": "50 0.2, 80 0.2",
        "Across": "0 0, 20 -20, 20 20",
        "Service": "49.8 0.2, 49.8 10",
    }
    net = drawn(tmp_path, routes, [(49.8, 10)])
    assert len(net.line) == len(net.bus) - 2  # a tree, and the bus above the transformer
    assert {"B1 part 2", "A1", "A2", "Across"} < set(net.line.name)
    assert "B2 end" in caveats(net)["net_data_suspect"]


def test_a_near_miss_blocks_a_pass_and_is_named_with_its_gap(tmp_path):
    routes = MAIN | {"Far": "100.8 0, 150 0"}
    net = drawn(tmp_path, routes, [(100, 0), (150, 0)])
    assert "1 connection (H2) with 3,000 kWh" in caveats(net)["connections_unsupplied"]
    assert '0.80 m from "Far start" to cable "M"' in caveats(net)["net_data_left_out"]
    assert not caveats(drawn(tmp_path, routes, [(150, 0)], tolerance_m=1))


def test_cables_shorter_than_the_tolerance_keep_their_length(tmp_path):
    routes = {f"K{k}": f"{k / 10} 0, {(k + 1) / 10} 0" for k in range(20)}
    assert list(metres(drawn(tmp_path, routes, [(2, 0)])).values()) == [0.1] * 20


@pytest.mark.parametrize(
    ("parts", "lengths", "is_bridged"),
    [
        ("(60 0, 100 0), (30 0, 0 0), (60 0, 30 0)", [100], False),
        ("(0 0, 40 0), (45 0, 100 0)", [100], True),
        ("(0 0, 100 0), (40 0, 40 25)", [25, 40, 60], False),
        ("(0 0, 40 0), (40 0, 100 0), (40 0, 40 25)", [25, 40, 60], False),
    ],
)
def test_the_parts_of_a_cable_join_in_any_order(parts, lengths, is_bridged, tmp_path):
    net = drawn(tmp_path, {"M": f"MULTILINESTRING ({parts})"}, [(100, 0)])
    assert sorted(metres(net).values()) == lengths
    assert bool(caveats(net)) == is_bridged
    assert not unsupplied_buses(net)


def test_parallel_cables_both_count_and_a_repeated_row_does_not(tmp_path):
    header, row = "id,from,to,type,length_m\n", f",A,C,{TYPE},100\n"
    net = by_ids(tmp_path, cables=f"{header}K1{row}K2{row}K1{row}K3,C,B,{TYPE},5\n")
    assert list(net.line.name) == ["K1", "K2", "K3"]
    assert list(caveats(net)) == ["rows_rejected"]


def test_a_cable_out_of_service_takes_no_connection(tmp_path):
    net = drawn(tmp_path, MAIN | {"Old": ("0 0, 0 5, 100 5", "abandoned")}, [(60, 6)])
    assert net.line.groupby("in_service").name.agg(list).to_dict() == {
        True: ["M part 1", "M part 2"],
        False: ["Old"],
    }
    assert "up to 6.0 m away" in caveats(net)["net_data_assumed"]


def test_a_connection_far_from_any_cable_is_unsupplied(tmp_path):
    net = drawn(tmp_path, MAIN, [(100, 0), (50, 400)])
    assert "Over 50 m from any cable in service: 1" in caveats(net)["connections_unsupplied"]
    assert unsupplied_buses(net) == {net.load.bus[1]}


def test_feeders_that_end_at_the_wall_of_a_station_start_at_its_transformer(tmp_path):
    net = drawn(tmp_path, {"E": "2 0, 100 0", "W": "-3 0, -80 0"}, [(100, 0), (-80, 0)])
    assert set(net.line.from_bus) == {net.trafo.lv_bus[0]}
    assert "2 cables up to 3.0 m" in caveats(net)["net_data_assumed"]


def test_a_drawn_ring_is_named_unless_an_open_point_splits_it(tmp_path):
    assert "1 loop" in caveats(drawn(tmp_path, RING, [(100, 0)]))["net_data_suspect"]
    net = drawn(tmp_path, RING, [(100, 0)], open_points="id,x,y\nO,50,50\n")
    pp.runpp(net, numba=False)
    assert "net_data_suspect" not in caveats(net)
    assert list(net.res_line.p_from_mw.abs() > 1e-6) == [False, False, True]


def test_an_open_point_on_a_junction_or_off_the_cables_is_refused(tmp_path):
    points = "id,x,y\nJunction,100,0\nLost,40,20\n"
    with pytest.raises(InputError, match=r"(?s)line 3: .* on no cable.*line 2: .* several cables"):
        drawn(tmp_path, RING | {"E": "100 0, 150 0"}, [(150, 0)], open_points=points)


@pytest.mark.parametrize(("state", "cut_off"), [("offen", 1), ("geschlossen", 0)])
def test_a_switch_drawn_as_a_short_line_decides_on_the_joint(state, cut_off, tmp_path):
    switches = f'id,Schaltzustand,wkt\nS,{state},"LINESTRING (100 0, 100.3 0)"\n'
    net = drawn(tmp_path, MAIN | {"E": "100.3 0, 150 0"}, [(150, 0)], switches=switches)
    assert len(unsupplied_buses(net) & set(net.load.bus)) == cut_off


def test_medium_voltage_cables_join_above_the_transformer(tmp_path):
    cables = (
        f'id,type,wkt\nL,{TYPE},"LINESTRING (0 0, 100 0)"\n'
        'M,NA2XS2Y 3x1x185 12/20kV,"LINESTRING (900 0, 0 0)"\n'
    )
    net = drawn(tmp_path, {}, [(50, 0)], cables=cables, sources="id,vm_pu,x,y\nGrid,1.02,900,0\n")
    assert list(net.bus.vn_kv[net.line.from_bus]) == [0.4, 0.4, 20]
    assert net.ext_grid[["bus", "vm_pu"]].to_numpy().tolist() == [[net.line.from_bus[2], 1.02]]
    assert net.line.to_bus[2] == net.trafo.hv_bus[0]
    assert not caveats(net)


def test_the_name_of_a_table_gives_its_cables_and_their_switches_a_level(tmp_path):
    cables = (
        'id,r_ohm_per_km,wkt\nA,0.2,"LINESTRING (0 0, 0 50)"\nB,0.2,"LINESTRING (0 50.3, 0 90)"\n'
    )
    switches = 'id,state,wkt\nS,open,"LINESTRING (0 50, 0 50.3)"\n'
    net = drawn(tmp_path, MAIN, [(100, 0)], mv_cables=cables, switches=switches)
    assert list(net.bus.vn_kv[net.line.from_bus]) == [0.4, 20, 20]
    assert (net.switch.bus[0], net.switch.element[0]) == (net.line.to_bus[1], net.line.from_bus[2])


def test_different_ids_at_one_place_stay_apart(tmp_path):
    net = by_ids(
        tmp_path,
        cables=f"id,from,to,type\nK1,A,B,{TYPE}\nK2,D,C,{TYPE}\n",
        nodes="id,x,y\nA,0,0\nB,300,400\nD,300,400\nC,300,500\n",
    )
    assert metres(net) == {"K1": 500, "K2": 100}
    assert "H2" in caveats(net)["connections_unsupplied"]
    assert "taken as metres" in caveats(net)["net_data_assumed"]


def test_a_route_drawn_against_its_nodes_is_turned(tmp_path):
    cables = (
        f'id,from,to,type,wkt\nK1,A,B,{TYPE},"LINESTRING (100 0, 0 0)"\n'
        f'K2,B,C,{TYPE},"LINESTRING (100 0, 300 0)"\n'
    )
    net = by_ids(tmp_path, cables=cables, connections="id,annual_kwh,x,y\nH,3000,10,0\n")
    assert metres(net) == {"K1 part 1": 10, "K1 part 2": 90, "K2": 200}


def _in_system(folder, start, end, crs, home=None):
    def point(xy):
        return {"type": "Point", "coordinates": xy}

    line = {"type": "LineString", "coordinates": [start, end]}
    tables = {
        "cables": geojson([{"type": TYPE, "geo": line}], crs),
        "transformers": geojson([{"type": "0.4 MVA 20/0.4 kV", "geo": point(start)}], crs),
        "connections": home or geojson([{"kWh": 3000, "geo": point(end)}], crs),
    }
    return load(write(folder, **tables))


def test_a_length_in_degrees_is_the_geodesic(tmp_path):
    net = _in_system(tmp_path, [5.1, 52.1], [5.104, 52.102], None)
    expected = Geod(ellps="WGS84").inv(5.1, 52.1, 5.104, 52.102)[2]
    assert 1000 * net.line.length_km[0] == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    ("code", "start", "true_m"),
    [
        (28992, [155e3, 463e3], 100),
        (3857, [600e3, 8399738], 50.13),  # cos 60°, on the ellipsoid
        (2263, [1e6, 2e5], 30.48),  # in feet
    ],
)
def test_a_length_follows_the_coordinate_system(code, start, true_m, tmp_path):
    net = _in_system(tmp_path, start, [start[0] + 100, start[1]], f"urn:ogc:def:crs:EPSG::{code}")
    assert 1000 * net.line.length_km[0] == pytest.approx(true_m, abs=0.02)
    assert net["crs"] == f"EPSG:{code}"


def test_tables_in_different_systems_meet(tmp_path):
    tower = "id,kWh,lon,lat\nH,3000,5.387206,52.155174\n"  # the origin of the Dutch grid
    net = _in_system(tmp_path, [154900, 463e3], [155100, 463e3], "EPSG:28992", tower)
    assert list(metres(net).values()) == pytest.approx([100, 100], abs=1)


def test_coordinates_that_could_be_degrees_or_metres_are_refused(tmp_path):
    nodes = "id,x,y\nA,5,50\nB,6,50\nC,6,51\n"
    assert not caveats(by_ids(tmp_path, nodes=nodes))  # nothing rests on them
    with pytest.raises(InputError, match=r"degrees or metres.*tables\.cables\.crs"):
        by_ids(tmp_path, nodes=nodes, cables=f"id,from,to,type\nK1,A,B,{TYPE}\nK2,B,C,{TYPE}\n")


def test_a_random_tree_with_imprecise_ends_keeps_its_distances(tmp_path):
    rng = np.random.default_rng(0)
    points, routes, path_m = [np.zeros(2)], {}, [0.0]
    for k in range(1, 30):
        parent = rng.integers(k)
        points.append(rng.uniform(-3000, 3000, 2))
        path_m.append(path_m[parent] + np.hypot(*(points[k] - points[parent])))
        ends = rng.permutation([points[parent], points[k]]) + rng.uniform(-0.15, 0.15, (2, 2))
        routes[f"K{k}"] = ", ".join(f"{x} {y}" for x, y in ends)
    net = drawn(tmp_path, routes, points)
    found = pp.topology.calc_distance_to_bus(net, net.trafo.lv_bus[0])[net.load.bus]
    assert list(1000 * found) == pytest.approx(path_m, abs=2)
