import copy
import json
import pickle
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandapower.control import ConstControl, ContinuousTapControl, DiscreteTapControl
from pandapower.timeseries import DFData, OutputWriter

from gridstudy import DataWarning, InputError, networks
from gridstudy.model.net.pandapower_model import empty_net
from gridstudy.networks import source
from gridstudy.networks.pandapower_files import excel as pandapower_excel
from gridstudy.networks.pandapower_files.screening import screen

WRITERS = {".json": pp.to_json, ".xlsx": pp.to_excel}
FOREIGN = {"_module": "planted", "_class": "Thing", "_object": "{}"}


@pytest.fixture
def net():
    return networks.lv_feeder()


@pytest.fixture(scope="module")
def saved_text():
    return pp.to_json(networks.lv_feeder())


@pytest.fixture
def saved(saved_text):
    return json.loads(saved_text)


@pytest.fixture
def planted(tmp_path, monkeypatch):
    """An importable module that no file may get imported."""
    (tmp_path / "planted.py").write_text("class Thing: pass\n", encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    yield
    assert "planted" not in sys.modules


def save(net, path):
    WRITERS[path.suffix](net, str(path))
    return path


def dump(value, folder):
    path = folder / "net.json"
    path.write_text(json.dumps(value), encoding="utf-8")
    return path


def edit_cells(path, sheet, cells):
    book = openpyxl.load_workbook(path)
    header = [cell.value for cell in book[sheet][1]]
    for (row, column), value in cells.items():
        book[sheet].cell(row + 2, header.index(column) + 1).value = value
    book.save(path)
    return path


def voltages(net):
    pp.runpp(net, numba=False)
    return net.res_bus.vm_pu.sort_index()


@pytest.mark.parametrize(
    ("build", "suffix"), [(networks.lv_feeder, ".json"), (networks.nordic32, ".xlsx")]
)
def test_a_saved_net_comes_back_with_its_types_and_voltages(build, suffix, tmp_path, recwarn):
    net = build()
    path = save(net, tmp_path / f"net{suffix}")
    recwarn.clear()
    loaded = networks.load(path)
    assert not recwarn
    assert "notes" not in loaded
    for table in ("bus", "line", "load", "gen"):
        if len(net[table]):
            assert loaded[table].name.tolist() == net[table].name.tolist()
            assert loaded[table].select_dtypes(bool).equals(net[table].select_dtypes(bool))
    assert loaded.bus.geo.tolist() == net.bus.geo.tolist()
    np.testing.assert_allclose(voltages(loaded), voltages(net), atol=1e-10)


@pytest.mark.parametrize("suffix", WRITERS)
def test_controllers_and_their_profiles_load_and_run(net, suffix, tmp_path):
    taps = {"tap_side": "hv", "tap_changer_type": "Ratio", "tap_step_percent": 2.5}
    net.trafo = net.trafo.assign(tap_neutral=0.0, tap_pos=0.0, tap_min=-4.0, tap_max=4.0, **taps)
    source = DFData(pd.DataFrame({"a": [0.001, 0.002], "b": [0.003, 0.004]}))
    ConstControl(net, "load", "p_mw", net.load.index[:2], ["a", "b"], source)
    DiscreteTapControl(net, 0, vm_lower_pu=1.01, vm_upper_pu=1.04)
    ContinuousTapControl(net, 0, vm_set_pu=1.0, in_service=False).flag = np.False_
    OutputWriter(net, output_path=None)
    with pytest.warns(DataWarning, match="output_writer"):
        loaded = networks.load(save(net, tmp_path / f"net{suffix}"))
    profile, _, idle = loaded.controller.object
    profile.time_step(loaded, 1)
    pp.runpp(loaded, run_control=True, numba=False)
    assert loaded.load.p_mw[:2].tolist() == [0.002, 0.004]
    assert loaded.trafo.tap_pos[0] == -1
    assert idle.flag is False


def in_table_cell(saved):
    table = saved["_object"]["bus"]
    inner = json.loads(table["_object"])
    inner["data"][0][0] = FOREIGN
    table["_object"] = json.dumps(inner)


def in_escaped_keys(saved):
    in_table_cell(saved)
    table = saved["_object"]["bus"]
    table["_object"] = table["_object"].replace("_module", "\\u005fmodule")


def in_net_held_as_text(saved):
    in_table_cell(saved)
    saved["_object"] = json.dumps(saved["_object"])


def in_controller(saved):
    state = json.dumps({"data_source": FOREIGN})
    saved["_object"]["x"] = {"_module": "pandapower.x", "_class": "ConstControl", "_object": state}


def in_option(saved):
    saved["_object"]["bus"]["index_name"] = FOREIGN


def as_function(saved):
    saved["_object"]["x"] = {"_module": "planted", "_class": "function", "_object": "Thing"}


def under_a_safe_name(saved):
    saved["_object"]["x"] = FOREIGN | {"_class": "DataFrame"}


@pytest.mark.parametrize(
    "plant",
    [
        in_table_cell,
        in_escaped_keys,
        in_net_held_as_text,
        in_controller,
        in_option,
        as_function,
        under_a_safe_name,
    ],
)
def test_a_foreign_module_is_refused_and_never_imported(saved, plant, planted, tmp_path):
    plant(saved)
    with pytest.raises(InputError, match=r"net\.json: it asks for planted\."):
        networks.load(dump(saved, tmp_path))


def test_a_foreign_module_in_an_excel_cell_is_refused(net, planted, tmp_path):
    path = edit_cells(save(net, tmp_path / "n.xlsx"), "bus", {(3, "geo"): json.dumps(FOREIGN)})
    with pytest.raises(InputError, match=r'row 5 of sheet "bus", it asks for planted\.Thing'):
        networks.load(path)


@given(st.lists(st.sampled_from(["list", "dict", "text", "tuple"]), max_size=8))
def test_screening_finds_a_foreign_class_under_any_wrapping(layers):
    wrap = {
        "list": lambda inner: [1, inner],
        "dict": lambda inner: {"key": inner},
        "text": lambda inner: " " + json.dumps(inner),
        "tuple": lambda inner: {"_module": "builtins", "_class": "tuple", "_object": [inner]},
    }
    foreign, harmless = FOREIGN, {"name": "{not json"}
    for layer in layers:
        foreign, harmless = wrap[layer](foreign), wrap[layer](harmless)
    assert screen(harmless) == harmless
    with pytest.raises(InputError, match="planted"):
        screen(foreign)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"_object": "/elsewhere/table.json"}, "cut short or damaged"),
        ({"dtype": {"name": "U999999999"}}, "column of type"),
        ({"_module": "numpy", "_class": "load"}, "numpy.load"),
        ({"_module": "builtins", "_class": "eval"}, "builtins.eval"),
        ({"_module": "pandapower.file_io", "_class": "from_pickle"}, "from_pickle"),
        ({"_module": "builtins", "_class": "tuple", "_object": []}, "bus is not a table"),
    ],
)
def test_a_table_that_is_not_plain_data_is_refused(saved, change, message, tmp_path):
    saved["_object"]["bus"] = {"_module": "pandas", "_class": "DataFrame", "_object": "{}"} | change
    with pytest.raises(InputError, match=message):
        networks.load(dump(saved, tmp_path))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("net.p", pickle.dumps({}, protocol=0), "is a pickle"),
        ("net.json", pickle.dumps({}), "is a pickle"),
        ("net.csv", b"a,b", "format is not known"),
        ("net.json", b"", "is empty"),
        ("net.json", b'{"bus": [1, ', "not valid JSON at line 1"),
        ("net.json", b"[1]", "not a pandapower net"),
        ("net.json", b"[" * 100_000, "levels deep"),
        ("net.json", b'{"bus":' + b"[" * 100 + b"]" * 100 + b"}", "levels deep"),
        ("net.xlsx", b"plain text", "cannot be read as a .xlsx"),
        ("net.mat", b"plain text", "cannot be read as a .mat"),
        ("net.mat", b"MATLAB 7.3 MAT-file", "-v7"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_files_are_refused_with_the_cause(name, content, message, tmp_path):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        networks.load(tmp_path / name)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"grid\.json: there is no such file"):
        networks.load(tmp_path / "grid.json")


@pytest.mark.parametrize(
    ("module", "limit"), [(source, "LARGEST_FILE_MB"), (pandapower_excel, "LARGEST_UNPACKED_MB")]
)
def test_a_file_past_a_size_limit_is_refused(net, module, limit, monkeypatch, tmp_path):
    monkeypatch.setattr(module, limit, 0.001)
    with pytest.raises(InputError, match=r"0\.001 MB"):
        networks.load(save(net, tmp_path / "net.xlsx"))


def test_a_sheet_too_wide_for_its_length_is_refused_before_it_is_built(tmp_path):
    book = openpyxl.Workbook()
    book.active.title = "bus"
    for row in range(1, 1000):
        book.active.cell(row, 1).value = row
    book.active["XFD1000"] = "stray"
    book.save(tmp_path / "net.xlsx")
    with pytest.raises(InputError, match="stray cells"):
        networks.load(tmp_path / "net.xlsx")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_again_by_an_editor_loads(saved, encoding, tmp_path):
    saved["_object"]["name"] = "Süd"
    path = tmp_path / "NET.JSON"
    path.write_text(json.dumps(saved, ensure_ascii=False), encoding=encoding)
    assert networks.load(str(path)).name == "Süd"


@pytest.mark.parametrize("suffix", WRITERS)
def test_a_newer_format_is_refused_with_both_versions(net, suffix, tmp_path):
    net.version, net.format_version = "9.1.0", "9.0.0"
    with pytest.raises(InputError, match=rf"pandapower 9\.1\.0 .* pandapower {pp.__version__}"):
        networks.load(save(net, tmp_path / f"net{suffix}"))


@pytest.mark.parametrize(
    ("version", "suffix"), [("2.13.1", ".json"), ("2.13.1", ".xlsx"), (pp.__version__, ".json")]
)
def test_old_columns_are_converted_and_keep_their_effect(net, version, suffix, tmp_path):
    taps = {"tap_side": "hv", "tap_changer_type": "Ratio", "tap_step_percent": 2.5}
    net.trafo = net.trafo.assign(tap_neutral=0.0, tap_pos=2.0, **taps)
    net.load[["const_z_p_percent", "const_z_q_percent"]] = 60.0
    old = copy.deepcopy(net)
    old.trafo = old.trafo.drop(columns="tap_changer_type").assign(tap_phase_shifter=False)
    old.load = old.load.drop(columns=list(old.load.filter(like="const_")))
    old.load = old.load.assign(const_z_percent=60.0, const_i_percent=0.0)
    if version != pp.__version__:
        old.version = version
        del old["format_version"]
    loaded = networks.load(save(old, tmp_path / f"net{suffix}"))
    np.testing.assert_allclose(voltages(loaded), voltages(net), atol=1e-10)
    assert ("2.13.1" in str(loaded.get("notes"))) == (version == "2.13.1")


def test_object_columns_get_their_types_and_missing_ones_their_defaults(net, tmp_path):
    net.line.loc[59, "in_service"] = False
    messy = copy.deepcopy(net)
    messy.line = messy.line.drop(columns="parallel").astype(object)
    messy.line[["length_km", "in_service"]] = messy.line[["length_km", "in_service"]].astype(str)
    messy.bus = messy.bus.astype(object)
    with pytest.warns(DataWarning, match="parallel = 1"):
        loaded = networks.load(save(messy, tmp_path / "net.json"))
    assert loaded.line.dtypes[net.line.columns].equals(net.line.dtypes)
    np.testing.assert_allclose(voltages(loaded), voltages(net), atol=1e-10)


def test_cells_typed_by_hand_mean_what_they_say(net, tmp_path):
    cells = {
        (-1, "in_service"): "In service ",
        (1, "in_service"): "false",
        (2, "p_mw"): "0.004",
        (3, "name"): "NA",
        (4, "name"): "007",
    }
    loaded = networks.load(edit_cells(save(net, tmp_path / "net.xlsx"), "load", cells))
    assert loaded.load.in_service.tolist()[:3] == [True, False, True]
    assert loaded.load.p_mw[2] == 0.004
    assert loaded.load.name[3:5].tolist() == ["NA", "007"]


def test_the_frequency_and_base_power_must_be_numbers(saved, tmp_path):
    saved["_object"] |= {"f_hz": "60", "sn_mva": 1}
    assert networks.load(dump(saved, tmp_path)).f_hz == 60
    saved["_object"]["sn_mva"] = None
    with pytest.raises(InputError, match='sn_mva is "None"'):
        networks.load(dump(saved, tmp_path))


def test_unreadable_cells_are_listed_together(net, tmp_path):
    cells = {(1, "in_service"): None, (2, "p_mw"): "4 kW"}
    with pytest.raises(InputError, match=r"(?s)2 problems.*load 2: p_mw.*load 1: in_service"):
        networks.load(edit_cells(save(net, tmp_path / "net.xlsx"), "load", cells))


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("name", ["mv_oberrhein.json", "power_system_test_case_jsons/case14.json"])
def test_files_that_pandapower_ships_load_as_it_loads_them(name):
    path = Path(pp.__file__).parent / "networks" / name
    loaded, reference = networks.load(path), pp.from_json(str(path))
    assert set(loaded.trafo) == set(reference.trafo)
    np.testing.assert_array_equal(voltages(loaded), voltages(reference))


def test_an_edit_of_one_net_reaches_no_later_one(saved_text, tmp_path):
    path = dump(json.loads(saved_text), tmp_path)
    for make, theirs in (
        (empty_net, pp.create_empty_network()),
        (lambda: networks.load(path), pp.from_json(str(path))),
    ):
        edited = make()
        pp.create_ward(edited, pp.create_bus(edited, 20), 1, 1, 1, 1)
        edited.motor["owner"] = "Mill"
        edited.std_types["line"]["NAYY 4x50 SE"]["max_i_ka"] = 9
        ours = make()
        assert (list(ours), ours.std_types) == (list(theirs), theirs.std_types)
        for name, table in theirs.items():
            if isinstance(table, pd.DataFrame):
                pd.testing.assert_frame_equal(ours[name], table, obj=name)


@settings(max_examples=8)
@given(data=st.data())
def test_a_damaged_file_loads_or_gets_an_input_error(saved_text, tmp_path_factory, data):
    saved = json.loads(saved_text)
    key = data.draw(st.sampled_from(["bus", "line", "trafo", "std_types", "version", "name"]))
    saved["_object"][key] = data.draw(st.sampled_from([None, 3, "text", [], {}, {"_class": 1}]))
    try:
        net = networks.load(dump(saved, tmp_path_factory.mktemp("damaged")))
    except InputError:
        return
    assert (len(net.bus), len(net.line), len(net.trafo)) == (62, 60, 1)
