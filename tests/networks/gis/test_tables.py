"""The files, names, units and values of GIS tables."""

import io
import random
import zipfile

import openpyxl
import pandas as pd
import pytest

from gridstudy import InputError
from gridstudy.networks.files import source_files
from gridstudy.networks.gis.tables.layers import kind_of
from gridstudy.networks.source import Source
from tests.networks.gis.exports import (
    BY_IDS,
    TYPE,
    blocking,
    by_ids,
    caveats,
    geojson,
    load,
    metres,
    write,
)

GERMAN = {
    "NS_Leitungen": "Export Ortsnetz\nLeitungs-ID;Von Knoten;Nach Knoten;Kabeltyp;Länge [m]\n"
    "K1;A;B;NAYY-J 4×150 mm²;100,0\nK2;B;C;nayy 4x150 SM 0,6/1 kV;50\n",  # noqa: RUF001
    "Ortsnetzstationen": "Name;Knoten;Sn in kVA;Übersetzung;uk [%];Pk (W)\nT;A;400;20/0,4;6;5700\n",
    "Hausanschlüsse": "Nr;Knoten;Jahresverbrauch 2023 (kWh/a)\n"
    "H1;B;2.000,0\nH2;C;4000\nSumme;;6000\n",
}
DUTCH = {
    "laagspanningskabels": "Kabelnummer;Van;Naar;Kabeltype;Lengte\nK1;A;B;Al 150;100 m\n"
    "K2;B;C;al150;0,05 km\n",
    "kabeltypen": "Type;R (Ω/km);X (mΩ/m);Inom (A)\nAl 150;0,208;0,08;270\n",
    "trafos": "Naam;Knooppunt;Vermogen (kVA);U primair (V);U secundair (V);uk (%);ukr (%)\n"
    "T;A;400;20000;400;6;1,4250\n",
    "aansluitingen": "EAN;Knooppunt;SJV\nH1;B;2000\nH2;C;4000\n",
}


def assert_is_the_street(net):
    assert metres(net) == {"K1": 100, "K2": 50}
    line = net.line[["r_ohm_per_km", "x_ohm_per_km", "max_i_ka"]].iloc[1]
    assert list(line) == pytest.approx([0.208, 0.08, 0.27])
    trafo = net.trafo[["sn_mva", "vn_hv_kv", "vn_lv_kv", "vk_percent", "vkr_percent"]].iloc[0]
    assert list(trafo) == pytest.approx([0.4, 20, 0.4, 6, 1.425])
    assert dict(zip(net.bus.name[net.load.bus], net.load.annual_kwh, strict=True)) == {
        "B": 2000,
        "C": 4000,
    }


def test_clean_tables_give_no_caveat(tmp_path):
    net = by_ids(tmp_path)
    assert_is_the_street(net)
    assert dict(zip(net.bus.name, net.bus.vn_kv, strict=True))["T HV"] == 20
    assert not caveats(net)


@pytest.mark.parametrize("tables", [GERMAN, DUTCH])
def test_german_and_dutch_names_and_units_are_understood(tables, tmp_path):
    assert_is_the_street(load(write(tmp_path, **tables)))


def test_a_workbook_and_a_zip_are_read_like_a_folder(tmp_path):
    with (
        pd.ExcelWriter(tmp_path / "net.xlsx") as book,
        zipfile.ZipFile(tmp_path / "net.zip", "w") as z,
    ):
        for name, text in BY_IDS.items():
            pd.read_csv(io.StringIO(text)).to_excel(book, sheet_name=name.title(), index=False)
            z.writestr(f"export/{name}.csv", text)
        pd.DataFrame(columns=["cable", "state"]).to_excel(book, sheet_name="Switches", index=False)
    for path in (tmp_path / "net.xlsx", tmp_path / "net.zip", tmp_path):
        assert_is_the_street(load(path))


def test_one_geojson_file_may_hold_all_tables(tmp_path):
    rows = [
        {"layer": name.removesuffix("s"), **row, "geo": None}
        for name, text in BY_IDS.items()
        for row in pd.read_csv(io.StringIO(text)).to_dict("records")
    ]
    assert_is_the_street(load(write(tmp_path, net=geojson(rows)) / "net.geojson"))


def test_a_chosen_file_is_known_as_geojson_without_a_suffix(tmp_path):
    rows = pd.read_csv(io.StringIO(BY_IDS["cables"])).assign(geo=None).to_dict("records")
    folder = write(tmp_path, **BY_IDS | {"cables": geojson(rows)})
    (folder / "cables.geojson").rename(folder / "edges")
    assert_is_the_street(load(folder, tables={"cables": {"file": "edges"}}))


@pytest.mark.parametrize(
    ("title", "kind"),
    [
        ("Hausanschlussleitungen", "cables"),
        ("LVLines_2024", "cables"),
        ("cable_joints", "nodes"),
        ("Kabelverteiler", "nodes"),
        ("LineCodes", "cable_types"),
        ("Trafotypen", "transformer_types"),
        ("service points", "connections"),
        ("households", "connections"),
        ("Trennstellen", "open_points"),
        ("load_profiles", ""),
        ("cables - Copy", ""),
        ("pv_connections", "devices"),
        ("RES", "devices"),
        ("ExternalNet", "sources"),
    ],
)
def test_a_table_is_known_by_its_name(title, kind):
    assert kind_of(title) == kind


def test_several_files_make_one_table_and_the_rest_is_named(tmp_path):
    services = f"id,from,to,type,length_km\nS1,C,D,{TYPE},0.01\n"
    others = {
        "trees": "id,type,status,size,x,y\n1,oak,0,9,5,5\n",
        "prices": "from,to,kWh\n1,2,3\n",
        "loads_old": BY_IDS["connections"],
        "generators": "id,node,kW\n",
        "switches": "cable,state\n",
    }
    net = by_ids(tmp_path, service_cables=services, **others)
    assert metres(net) == {"K1": 100, "K2": 50, "S1": 10}
    assert "trees.csv" in caveats(net)["net_data_left_out"]
    assert not blocking(net)
    names = {file.stem for file in source_files(Source(tmp_path))}
    assert names == {*BY_IDS, "service_cables", *others} - {"loads_old"}


def test_an_unread_table_that_may_carry_power_blocks_a_pass(tmp_path):
    others = {
        "generators": "a,b\n1,2\n",
        "flats": "node,annual consumption\nC,90000\n",
        "layer2": 'type,wkt\n4x95 Al,"LINESTRING (0 0, 9 0)"\n',
        "layer3": geojson([{"state": "open", "geo": None}]),
    }
    (tmp_path / "service_cables.shp").touch()
    said = blocking(by_ids(tmp_path, **others))
    assert [name for name in (*others, "service_cables") if name not in said] == []


def test_a_column_of_units_and_the_names_of_opendss_are_understood(tmp_path):
    net = by_ids(
        tmp_path,
        {"sources": {"file": []}},
        cables="Name,Bus1,Bus2,Length,Units,LineCode\nK1,A,B,0.1,km,Al\nK2,B,C,50,m,Al\n",
        LineCodes="Name,R1 (ohm/km),X1 (ohm/km),NormAmps\nAl,0.208,0.08,270\nUnused,1,1,20000\n",
        transformers="Name,bus1,bus2,kV_pri,kV_sec,MVA,%XHL,% resistance\n"
        "T,S,A,20,0.4,0.4,5.828325,1.425\n",  # √(6² - 1.425²)
        Source="[Source]\npu=1.05\n",
    )
    assert_is_the_street(net)


def test_tables_in_the_manner_of_pypsa_are_understood(tmp_path):
    net = by_ids(
        tmp_path,
        cables="name,bus0,bus1,length_m,r_ohm,x_ohm,s_nom\n"
        "K1,A,B,100,0.0208,0.008,0.1870615\nK2,B,C,50,0.0104,0.004,0.1870615\n",  # √3 400 V 270 A
        transformers="name,bus0,bus1,x,type_info\nT,M,A,0.06,0.4 MVA 20/0.4 kV\nU,H,M,,40 MVA\n",
        nodes="name,kV,setpoint\nM,20,\nH,,1.03\n",
    )
    assert_is_the_street(net)
    assert list(net.trafo.vn_hv_kv) == [20, 110]
    assert list(net.ext_grid.vm_pu) == [1.03]
    assert 'transformers.csv: Columns not read: "x".' in net["notes"]


def test_a_unit_that_the_values_leave_in_doubt_is_asked_for_and_nothing_else(tmp_path):
    with pytest.raises(InputError, match="7 problems") as raised:
        by_ids(
            tmp_path,
            cables="from,to,length_m,r_ohm_per_km,rating\nA,B,9,0.2,600\n",  # volts
            transformers="node,rating,impedance\nA,5,4\n",  # kVA and ohm
            connections="node,annual consumption\nB,600\n",  # MWh
            nodes="id,voltage\nA,0.99\n",  # pu
            sources="node,voltage\nA,127\n",  # volts
            transformer_types="type,rating\nA,630\nB,400\nC,40\n",  # the last in MVA
        )
    assert str(raised.value).count("states no known unit") == 7


def test_values_far_too_small_for_their_unit_block_a_pass(tmp_path):
    tables = {
        "cables": "from,to,length_m,r_ohm_per_km\nA,B,0.1,0.000208\n",
        "nodes": "id,x,y\nA,0,0\nB,100,0\n",
        "connections": "node,kWh\nB,2.400\n",
    }
    said = blocking(by_ids(tmp_path, **tables))
    for words in ("only 2.4 kWh", "below 0.005 ohm/km", "under 1 % of the drawn"):
        assert words in said
    net = by_ids(
        tmp_path,
        {"connections": {"decimal": ","}},
        cables="from,to,length_m,r_ohm_per_km\nA,B,100,0.2\nB,C,1,0.001\n",  # with a busbar
        connections=tables["connections"],
    )
    assert (net.load.annual_kwh[0], blocking(net)) == (2400, "")


def test_options_name_the_file_columns_units_and_defaults(tmp_path):
    tables = {
        "cables": {
            "file": "layer7.csv",
            "columns": {"id": "K", "from_node": "P", "to_node": "Q", "length": "Strecke"},
            "units": {"length": "m"},
            "defaults": {"type": TYPE},
        },
        "connections": {"columns": {"energy": ["Day kWh", "Night kWh"]}},
    }
    net = by_ids(
        tmp_path,
        tables,
        layer7="K,P,Q,Strecke\nK1,A,B,100\nK2,B,C,50\n",
        connections="id,node,Day kWh,Night kWh\nH1,B,1500,500\nH2,C,4000,\n",
    )
    assert_is_the_street(net)
    assert "2 rows got the default type" in caveats(net)["net_data_assumed"]


def test_a_length_without_a_unit_needs_the_geometry_or_an_option(tmp_path):
    cables = BY_IDS["cables"].replace("length_m", "length")
    with pytest.raises(InputError, match=r"cables\.csv: .* tables\.cables\.units\.length"):
        by_ids(tmp_path, cables=cables)
    assert_is_the_street(by_ids(tmp_path, cables=cables, nodes="id,x,y\nA,0,0\nB,95,0\nC,140,0\n"))


def test_the_problems_of_all_tables_are_raised_together(tmp_path):
    with pytest.raises(InputError) as raised:
        by_ids(
            tmp_path,
            cables=f"id,from,to,type,length_m,status\nK1,A,B,NAYY 4x95,9,\n"
            f"K2,B,C,{TYPE},-5,maybe\n",
            transformers="id,node,rating (kVA)\nT,A,\n",
            connections="id,node,annual_kwh\nH1,B,lots\nH2,Z,4000\nH3,,100\n",
        )
    for expected in (
        'cables.csv, line 2: the type "NAYY 4x95" is not known',
        "cables.csv, line 3: the length is -0.005 km",
        'cables.csv, line 3: the status "maybe"',
        "transformers.csv, line 2: the transformer has no rating",
        'connections.csv: line 2: "lots"',
        'connections.csv, line 3: no cable ends at the node "Z"',
        "connections.csv, line 4: it has neither a node nor a point",
    ):
        assert expected in str(raised.value)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"connections": "id,node,colour\nH1,B,red\n"}, "recognised as energy or power"),
        ({"connections": "id,node,kWh 2022,kWh 2023\nH1,B,1,2\n"}, "could each be the energy"),
        ({"connections": "id,node,Consumption (kWh/month)\nH1,B,900\n"}, "no known unit"),
        ({"connections": "id,node,kWh,phase\nH1,B,900,1\nH2,C,900,3\n"}, "could be L1"),
        ({"cables": "id,from,to,length_m,r\nK,A,B,10,0.2\n"}, r"tables\.cables\.units\.r"),
        ({"cables": "from,to,length_m,r_ohm,parallel\nA,B,10,0.2,2\n"}, "of all parallel ones"),
        (
            {"cables": f"from,to,type,length,unit\nA,B,{TYPE},1,m\nB,C,{TYPE},1,rod\n"},
            '"rod" is no',
        ),
        ({"switches": "K2,open\n"}, "switches.csv: there are no rows"),
        ({"connections": "id,node,kWh\n"}, "connections has no rows"),
        ({"cables": f'id,type,wkt\nK,{TYPE},"LINESTRING (0 0, 1"\n'}, "line 2: the geometry"),
        ({"transformers": "id,node,kVA,tap\nT,A,400,3\n"}, "needs a tap_step"),
        ({"transformers": "id,hv_node,lv_node,kVA\nT,C,A,400\n"}, "much lower voltage"),
        (
            {"nodes": '{"type": "FeatureCollection", "features": [{"type'},
            "nodes.geojson: .*damaged",
        ),
        ({"nodes": '{"features": ' + "[" * 100_000}, "nodes.geojson: .*damaged"),
        ({"nodes": geojson([{"geo": None} | dict.fromkeys(map(str, range(1001)))])}, "limit"),
        ({"switches": "cable,state\nK9,open\n"}, "switches.csv, line 2: .* does not exist"),
        ({"switches": "from,to,state\nC,B,open\n"}, "a cable joins the two ends"),
        ({"tables": {"cabels": {}}}, 'Did you mean "cables"'),
        ({"tables": {"cables": {"file": "x.csv"}}}, 'no file "x.csv"'),
        ({"tables": {"cables": {"units": {"length": "kW"}}}}, "no unit of length"),
    ],
)
def test_what_is_unclear_or_damaged_is_refused_with_its_place(changes, message, tmp_path):
    with pytest.raises(InputError, match=message):
        by_ids(tmp_path, **changes)


def test_a_workbook_without_the_tables_names_its_sheets(tmp_path):
    openpyxl.Workbook().save(tmp_path / "net.xlsx")
    with pytest.raises(InputError, match=r'no table of cables.*Not recognised: net.xlsx, "Sheet"'):
        load(tmp_path / "net.xlsx")


def test_connections_bring_their_kind_phase_power_and_solar(tmp_path):
    connections = (
        "id,node,Verbrauch (MWh),Lastprofil,Phase,P (kW),cos φ,PV (kWp)\n"
        "H1,B,2,H0,L2,3,0.8,5\nH2,C,30,Gewerbe,3~,,,\n"
    )
    net = by_ids(tmp_path, connections=connections)
    assert net.load[["annual_kwh", "profile", "phase"]].to_numpy().tolist() == [
        [2000, "household", "b"],
        [30000, "business", "abc"],
    ]
    assert (net.load.p_mw[0], net.load.q_mvar[0]) == pytest.approx((0.003, 0.00225))
    assert 1.5 < net.load.p_mw[1] * 8760 / 30 < 4  # a peak, not the mean
    assert net.sgen[["p_mw", "phase"]].to_numpy().tolist() == [[0.005, "b"]]


def test_a_cable_that_is_marked_as_open_carries_nothing(tmp_path):
    cables = f"id,from,to,type,length_m,normally open\nK1,A,B,{TYPE},9,\nK2,B,C,{TYPE},9,yes\n"
    net = by_ids(tmp_path, cables=cables, connections="id,node,Demand (kWh)\nH,B,900\n")
    assert list(net.line.in_service) == [True, False]


def test_an_empty_consumption_is_the_mean_of_its_kind_and_blocks_a_pass(tmp_path):
    net = by_ids(tmp_path, connections=BY_IDS["connections"] + "H3,C,\n")
    assert list(net.load.annual_kwh) == [2000, 4000, 3000]
    assert [note.effect for note in net["notes"] if "H3" in note] == ["blocks"]


def test_what_a_transformer_lacks_is_assumed_and_said(tmp_path):
    net = by_ids(tmp_path, transformers="id,node,rating,lv\nT,A,630,420\n")
    assert list(net.trafo.loc[0, ["sn_mva", "vn_lv_kv", "vk_percent"]]) == [0.63, 0.42, 4]
    assert set(net.bus.vn_kv) == {0.4, 10}
    for words in ("read in kVA", "read in V", "vk of 4 %", "10 kV", "1 pu"):
        assert words in caveats(net)["net_data_assumed"]


@pytest.mark.parametrize(
    ("type", "rating", "expected"),
    [
        ("DOTE 630/20", "630", [0.63, 10, 0.4]),  # kVA and primary kV; the voltages are assumed
        ("ONAN 110/20", "40000", [40, 110, 20]),
        ("1.000 kVA 20/0.4 kV", "", [1, 20, 0.4]),
        ("31.5 kVA 20/0.4 kV", "", [0.0315, 20, 0.4]),
    ],
)
def test_the_figures_in_the_type_of_a_transformer(type, rating, expected, tmp_path):
    net = by_ids(tmp_path, transformers=f"id,node,type,rating_kva\nT,A,{type},{rating}\n")
    assert list(net.trafo.loc[0, ["sn_mva", "vn_hv_kv", "vn_lv_kv"]]) == pytest.approx(expected)


def test_damaged_text_gives_a_net_or_a_message_of_our_own(tmp_path):
    rng = random.Random(1)
    tables = BY_IDS | {"nodes": 'id,wkt\nA,POINT (0 0)\nB,POINT (90 0)\nC,"POINT (140 0)"\n'}
    for _ in range(6):
        name = rng.choice(list(tables))
        letters = list(tables[name])
        for _ in range(2):
            letters[rng.randrange(len(letters))] = rng.choice(["", ",", "\n", "-", "0", '"', "9e9"])
        try:
            outcome = str(len(by_ids(tmp_path, **tables | {name: "".join(letters)}).bus))
        except InputError as error:
            outcome = str(error)
        assert "it cannot be read as" not in outcome


def ring(header, closed, opened):
    """The street, with a third cable that would close a ring."""
    rows = [f"K1,A,B,100,{closed}", f"K2,B,C,50,{closed}", f"K3,C,A,50,{opened}"]
    return f"id,from,to,length_m,{header},type\n" + "".join(f"{row},{TYPE}\n" for row in rows)


@pytest.mark.parametrize(
    "states",
    [("from_status,to_status", "1,1", "1,0"), ("Status von", "zu", "offen"), ("enabled", "", "no")],
)
def test_a_cable_that_is_open_at_either_end_is_out_of_service(states, tmp_path):
    net = by_ids(tmp_path, cables=ring(*states))
    assert list(net.line.name[~net.line.in_service]) == ["K3"]


@pytest.mark.parametrize("states", [("SW_STATE", "1", "0"), ("remark", "", "Open")])
def test_a_column_that_may_hold_open_points_is_asked_about(states, tmp_path):
    with pytest.raises(InputError, match=f'column "{states[0]}" may say which cables are open'):
        by_ids(tmp_path, cables=ring(*states))
    for column, in_service in ((states[0], 2), ([], 3)):
        net = by_ids(tmp_path, {"cables": {"columns": {"closed": column}}}, cables=ring(*states))
        assert net.line.in_service.sum() == in_service


def test_other_flags_of_cables_are_not_asked_about(tmp_path):
    assert by_ids(tmp_path, cables=ring("underground", "yes", "no")).line.in_service.all()


def test_a_table_of_all_nodes_is_not_taken_for_sources(tmp_path):
    sources = "node,voltage_kv,feeds\nA,0.4,true\nB,0.4,false\nC,0.4,false\n"
    tables = {"transformers": {"file": []}}
    with pytest.raises(InputError, match=r"source at both ends.*tables\.sources\.columns\.status"):
        by_ids(tmp_path, tables, sources=sources)
    net = by_ids(tmp_path, tables | {"sources": {"columns": {"status": "feeds"}}}, sources=sources)
    assert list(net.bus.name[net.ext_grid.bus]) == ["A"]


def test_a_capacitance_may_be_in_farad_and_no_other_size_is_suggested(tmp_path):
    cables = ring("c", "2e-8", "2e-8")
    net = by_ids(tmp_path, {"cables": {"units": {"c": "F"}}}, cables=cables)
    assert net.line.c_nf_per_km[0] == pytest.approx(200)
    with pytest.raises(InputError, match='"mF" is no unit of c\\. Use one of: nF/km'):
        by_ids(tmp_path, {"cables": {"units": {"c": "mF"}}}, cables=cables)


def test_a_source_takes_its_voltage_from_u_rated_and_its_setpoint_from_u_ref(tmp_path):
    more = {"nodes": "id,u_rated\nA,690\nB,690\nC,690\n", "sources": "node,u_ref\nA,1.03\n"}
    net = by_ids(tmp_path, {"transformers": {"file": []}}, **more)
    assert (net.bus.vn_kv.max(), net.ext_grid.vm_pu[0]) == pytest.approx((0.69, 1.03))
