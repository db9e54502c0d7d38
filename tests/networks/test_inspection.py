import io
import json

import pandapower as pp
import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.cli import main
from gridstudy.model.net.pandapower_model import empty_net
from gridstudy.networks.formats import is_network
from tests.networks.gis.exports import BY_IDS


def inspected(capsys, *arguments):
    with pytest.raises(SystemExit) as end:
        main(["inspect", *map(str, arguments)])
    printed = capsys.readouterr()
    return end.value.code, " ".join((printed.out + printed.err).split())


@pytest.fixture
def broken_street(tmp_path):
    net = empty_net()
    source = pp.create_bus(net, 10)
    buses = pp.create_buses(net, 4, 0.4)
    pp.create_ext_grid(net, source)
    pp.create_transformer(net, source, buses[0], "0.25 MVA 10/0.4 kV")
    pp.create_lines(net, buses[:-1], buses[1:], 0.1, "NAYY 4x150 SE", name=["a", "b", "c"])
    net.line.loc[0, "max_i_ka"] = 99999
    net.line.loc[1, "in_service"] = False
    pp.create_loads(net, buses[1:], [0.02, 0.003, 0.004], name=["near", "far", None])
    pp.to_json(net, str(tmp_path / "street.json"))
    return net, tmp_path / "street.json"


def test_inspect_names_islands_unsupplied_loads_and_missing_ratings(broken_street, capsys):
    net, file = broken_street
    code, text = inspected(capsys, file)
    pp.runpp(net, numba=False)
    assert code == 0
    assert "pandapower network Size 5 buses, 3 lines (1 out of service), 1 transformer" in text
    assert "10 kV (1 bus), 0.4 kV (4 buses)" in text
    assert "1 with a source, and 1 without one (2 buses)" in text
    assert 'Unsupplied 7 kW at 2 loads: "far" and index 2' in text
    assert 'No rating 1 line: "a"' in text
    assert f"Power flow {net.res_bus.vm_pu.min():.3f} to 1.000 pu" in text
    assert f"transformers up to {net.res_trafo.loading_percent[0]:.1f} %" in text


def test_inspect_says_why_a_net_cannot_be_solved_and_still_describes_it(tmp_path, capsys):
    net = gs.networks.lv_feeder()
    net.ext_grid["in_service"] = False
    pp.to_json(net, str(tmp_path / "dark.json"))
    _, text = inspected(capsys, tmp_path / "dark.json")
    assert "0 with a source" in text
    assert "Power flow cannot run." in text


def test_an_option_of_data_files_is_refused_for_a_network(broken_street, capsys):
    code, text = inspected(capsys, broken_street[1], "--unit", "kW")
    assert code == 2
    assert "unit is not an option for a network" in text


def test_records_that_name_a_node_or_a_bus_are_data(tmp_path):
    rows = [{"time": "2024-01-01T00:00Z", "node": "N1", "bus": 3, "kW": 1}]
    (tmp_path / "load.json").write_text(json.dumps(rows))
    assert not is_network(tmp_path / "load.json")


@pytest.mark.parametrize("sheets", [list(BY_IDS), ["connections"]])
def test_a_workbook_is_a_network_if_it_has_all_the_tables_of_one(sheets, tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for name in sheets:
            pd.read_csv(io.StringIO(BY_IDS[name])).to_excel(book, sheet_name=name, index=False)
    assert is_network(tmp_path / "book.xlsx") == (len(sheets) == 3)
