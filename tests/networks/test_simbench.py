"""SimBench's CSV tables, against the same street built from pandapower's standard types."""

import zipfile

import pandapower as pp
import pytest

import gridstudy as gs
from tests.own_files import SIMBENCH, simbench, street

ROOF = "id;node;type;profile;calc_type;pRES;qRES;sR\nRoof;End;PV;PV5;pq;0.01;0;0.01\n"


def edited(table, old, new):
    return {table: SIMBENCH[table].replace(old, new)}


def test_a_zip_and_its_folder_solve_like_the_street(tmp_path):
    file = simbench(tmp_path / "net.zip", RES=ROOF, **edited("Transformer", "250;0", "250;1"))
    zipfile.ZipFile(file).extractall(tmp_path)
    expected = street()
    expected.ext_grid["vm_pu"], expected.trafo["tap_pos"] = 1.025, 1
    pp.create_sgen(expected, 2, 0.01)
    pp.runpp(expected, numba=False)
    for path in (file, tmp_path / "street"):
        net = gs.networks.load(path)
        pp.runpp(net, numba=False)
        assert list(net.bus["name"]) == ["MV", "LV", "End"]
        for table in ("res_bus", "res_line", "res_trafo"):
            assert net[table].to_numpy() == pytest.approx(expected[table].to_numpy(), abs=1e-6)
        assert net["profiles"]["load"]["H0-A_pload"].eq(0.5).all()


def test_a_switch_at_an_auxiliary_node_sits_on_its_line(tmp_path):
    net = gs.networks.load(simbench(tmp_path / "net.zip", **edited("Switch", "LS;1", "LS;0")))
    assert net.switch[["bus", "et", "element", "closed"]].values.tolist() == [[1, "l", 0, False]]


def test_what_is_not_modelled_is_named(tmp_path):
    file = simbench(tmp_path / "net.zip", Shunt="id;node;q0\nBank;End;-0.5\n")
    with pytest.warns(gs.DataWarning, match="Shunt.csv were left out"):
        gs.networks.load(file)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("Line", "0.3", "0,3"), 'Line.csv: length is not a number for "Main"'),
        (("Load", "0.002", "NULL"), "Load.csv: pLoad is not a number"),
        (("Load", "qLoad", "q"), "it has no column qLoad"),
        (("Load", "Home 1;", "Home 0;"), '"Home 0" twice'),
        (("Line", "4x50", "4x70"), 'names "4x70", which LineType.csv lacks'),
        (("ExternalNet", "vavm", "Ward"), 'has the calc_type "Ward"'),
    ],
)
def test_damaged_tables_are_refused(tmp_path, change, message):
    with pytest.raises(gs.InputError, match=message):
        gs.networks.load(simbench(tmp_path / "net.zip", **edited(*change)))
