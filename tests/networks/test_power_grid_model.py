import json
import math
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridstudy as gs
from gridstudy.errors import InputError
from gridstudy.networks.files import source_files
from gridstudy.networks.power_grid_model import dataset
from gridstudy.networks.source import Source
from tests.networks.pgm_nets import appliance, branch, divider, random_net, save, transformer

pytestmark = pytest.mark.filterwarnings("ignore::gridstudy.errors.DataWarning")


def caveats(net):
    return {note.kind.code: note for note in net["notes"] if hasattr(note, "kind")}


def voltages(net, method="ac"):
    """Complex, as node id x phase. A node without supply is at zero."""
    flow = gs.run_power_flow(net, method=method)
    result, phases = (
        (flow.res_bus, [""]) if method == "ac" else (flow.res_bus_3ph, ["_a", "_b", "_c"])
    )
    by_phase = [
        result[f"vm{p}_pu"].iloc[0] * np.exp(1j * np.radians(result[f"va{p}_degree"].iloc[0]))
        for p in phases
    ]
    return dict(zip(net.bus.pgm_id, np.nan_to_num(np.column_stack(by_phase)), strict=True))


def station(**attributes):
    return {
        "node": [{"id": 1, "u_rated": 10e3}, {"id": 2, "u_rated": 400}],
        "transformer": [transformer(3, 1, 2, i0=0, p0=0, **attributes)],
        "source": [appliance(4, 1, u_ref=1.0, sk=1e30)],
    }


def test_a_divider_has_its_closed_form_voltage_and_no_caveat(tmp_path):
    net = gs.networks.load(save(tmp_path, divider()))
    assert voltages(net)[2] == pytest.approx(1.05 * 98 / 100, abs=1e-7)
    assert list(net.bus.name[:2]) == ["1", "End"]
    assert gs.run_power_flow(net).res_line.loading_percent.iloc[0, 0] == pytest.approx(
        100 * (10500 / 3**0.5 / 100) / 200
    )
    assert not caveats(net)


@pytest.mark.parametrize("form", ["compact", "old", "utf-16"])
def test_every_saved_form_gives_the_same_records(tmp_path, form):
    data, path = divider(), save(tmp_path, divider())
    plain = dataset.read_dataset(path, "input")
    if form == "compact":
        names = {kind: list(rows[0]) for kind, rows in data.items() if kind != "node"}
        rows = {kind: [[row[n] for n in names[kind]] for row in data[kind]] for kind in names}
        whole = json.loads(path.read_text()) | {"attributes": names, "data": data | rows}
        path.write_text(json.dumps(whole))
    elif form == "old":
        path.write_text(json.dumps(data))
    else:
        path.write_text(path.read_text(), encoding=form)
    assert source_files(Source(path)) == [path]
    assert dataset.read_dataset(path, "input") == plain


@pytest.mark.parametrize("seed", [1, 3, 4])
def test_random_nets_have_the_voltages_of_the_library(tmp_path, seed):
    pgm = pytest.importorskip("power_grid_model")
    from power_grid_model.utils import json_deserialize_from_file

    generic = seed == 3
    path = save(tmp_path, random_net(seed, generic))
    model, net = pgm.PowerGridModel(json_deserialize_from_file(path)), gs.networks.load(path)
    for method in ["ac"] if generic else ["ac", "3ph"]:
        ours = voltages(net, method)
        for node in model.calculate_power_flow(symmetric=method == "ac")["node"]:
            expected = node["u_pu"] * np.exp(1j * node["u_angle"])
            assert ours[node["id"]] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("case", "kind"),
    [
        ("dummy-test", "sym"),
        ("dummy-test", "asym"),
        ("pandapower/components/asymmetric/line", "asym"),
        ("pandapower/components/asymmetric/transformer", "asym"),
        ("pandapower/components/symmetric/transformer", "sym"),
        ("pandapower/networks/symmetric/distribution-case", "sym"),
        ("pandapower/networks/asymmetric/distribution-case", "asym"),
    ],
)
def test_the_published_cases_have_their_expected_voltages(real_data, tmp_path, case, kind):
    folder = zipfile.Path(real_data / "networks/power-grid-model.zip", f"power-grid-model/{case}/")

    def data(name):
        return json.loads((folder / f"{name}.json").read_text())["data"]

    if (folder / "update_batch.json").exists():
        scenarios = list(zip(data("update_batch"), data(f"{kind}_output_batch"), strict=True))
        scenarios = scenarios[-1:]
    else:
        scenarios = [({}, data(f"{kind}_output"))]
    for update, output in scenarios:
        changes = {row["id"]: row for rows in update.values() for row in rows}
        updated = {
            k: [r | changes.get(r["id"], {}) for r in rows] for k, rows in data("input").items()
        }
        net = gs.networks.load(save(tmp_path, updated))
        ours = voltages(net, "ac" if kind == "sym" else "3ph")
        for node in output["node"]:
            assert abs(ours[node["id"]]) == pytest.approx(node["u_pu"], abs=1e-5)
            if case != "dummy-test":  # whose angles are fillers
                expected = np.array(node["u_pu"]) * np.exp(1j * np.array(node["u_angle"]))
                assert ours[node["id"]] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(("u_pu", "effect"), [(1.029, None), (1.028, "note"), (1.02, "blocks")])
def test_an_output_beside_the_input_is_compared_and_counts_among_its_files(tmp_path, u_pu, effect):
    path = save(tmp_path, divider())
    output = save(tmp_path, {"node": [{"id": 2, "u_pu": u_pu}]}, "sym_output.json", "sym_output")
    net = gs.networks.load(path)
    assert "sym_output.json" in net["notes"][-1]
    assert getattr(net["notes"][-1], "effect", None) == effect
    assert source_files(Source(tmp_path)) == [path, output]


def test_the_output_of_another_net_blocks_a_pass(tmp_path):
    save(tmp_path, {"node": [{"id": 9, "u_pu": 1}]}, "sym_output.json", "sym_output")
    assert caveats(gs.networks.load(save(tmp_path, divider())))["import_differs"].effect == "blocks"


def test_a_tap_range_that_counts_down_raises_the_winding_towards_tap_max(tmp_path):
    net = gs.networks.load(save(tmp_path, station(tap_min=4, tap_max=-4, tap_pos=-2)))
    assert voltages(net)[2] == pytest.approx(np.exp(-1j * math.radians(150)) / 1.05)


def test_a_regulator_brings_its_side_into_the_band_and_compensation_is_a_caveat(tmp_path):
    regulator = {"id": 9, "regulated_object": 3, "status": 1, "control_side": 1}
    regulator |= {"u_set": 420, "u_band": 12, "line_drop_compensation_r": 0.004}
    net = gs.networks.load(save(tmp_path, station() | {"transformer_tap_regulator": [regulator]}))
    assert abs(voltages(net)[2]) == pytest.approx(1 / 0.95)
    assert "0.01 pu at rated load" in caveats(net)["import_differs"]


def test_a_regulators_output_is_compared_at_the_tap_that_it_reached(tmp_path):
    regulator = {"id": 9, "regulated_object": 3, "status": 1, "control_side": 1}
    data = station() | {"transformer_tap_regulator": [regulator | {"u_set": 420, "u_band": 40}]}
    output = {"node": [{"id": 2, "u": 400 / 0.925}]}
    output["transformer_tap_regulator"] = [{"id": 9, "tap_pos": -3}]
    save(tmp_path, output, "sym_output.json", "sym_output")
    assert "is within" in gs.networks.load(save(tmp_path, data))["notes"][-1]


def regulated(kind, node=2, type=0, **limits):
    """10 kV, 10 ohm of reactance, and a unit without active power that is to hold 1.02 pu."""
    data = divider() | {"sym_load": [], "source": [appliance(4, 1, u_ref=1.0, sk=1e20)]}
    data["line"][0] |= {"r1": 0, "x1": 10}
    regulator = {"id": 9, "regulated_object": 8, "status": 1, "u_ref": 1.02} | limits
    unit = appliance(8, node, type=type, p_specified=0)
    return data | {kind: [unit], "voltage_regulator": [regulator]}


@pytest.mark.parametrize(
    ("kind", "limits", "u_pu"),
    [
        ("sym_gen", {}, 1.02),
        ("sym_gen", {"q_max": 101e3}, 1.01),  # Q = U (U - 10 kV) / X
        ("sym_load", {"q_min": -101e3, "q_max": 1e6}, 1.01),
    ],
)
def test_a_voltage_regulator_holds_its_node_within_its_limits(tmp_path, kind, limits, u_pu):
    net = gs.networks.load(save(tmp_path, regulated(kind, **limits)))
    assert voltages(net)[2] == pytest.approx(u_pu)
    assert not caveats(net)


@pytest.mark.parametrize("wrong", [{"node": 1}, {"type": 1}])
def test_a_voltage_regulator_that_the_library_refuses_is_refused(tmp_path, wrong):
    with pytest.raises(InputError, match="voltage_regulator id 9"):
        gs.networks.load(save(tmp_path, regulated("sym_gen", **wrong)))


def test_a_three_phase_output_does_not_block_a_net_that_is_only_balanced(tmp_path):
    data = divider()
    del data["line"][0]["r0"]
    save(tmp_path, {"node": [{"id": 2, "u_pu": [1, 1, 1]}]}, "asym_output.json", "asym_output")
    net = gs.networks.load(save(tmp_path, data))
    assert "was not compared" in net["notes"][-1]
    assert not caveats(net)


def test_an_untransposed_line_is_a_caveat_of_about_its_true_effect(tmp_path):
    pgm = pytest.importorskip("power_grid_model")
    from power_grid_model.utils import json_deserialize_from_file

    values = {f"{part}_{pair}": 0.0 for part in "rx" for pair in ("ba", "ca", "cb")}
    values |= {f"{part}_{pair}": 1.0 for part in "rx" for pair in ("aa", "bb", "cc")}
    line = branch(3, 1, 2, c0=0, c1=0, **values | {"x_ba": 0.6})
    path = save(tmp_path, divider() | {"line": [], "asym_line": [line]})
    model, net = pgm.PowerGridModel(json_deserialize_from_file(path)), gs.networks.load(path)
    assert abs(voltages(net)[2]) == pytest.approx(model.calculate_power_flow()["node"][1]["u_pu"])
    end = model.calculate_power_flow(symmetric=False)["node"][1]
    true = abs(voltages(net, "3ph")[2] - end["u_pu"] * np.exp(1j * end["u_angle"])).max()
    caveat = caveats(net)["import_differs"]
    assert float(caveat.split("estimated ")[1].split()[0]) == pytest.approx(true, rel=0.1)
    assert caveat.effect == "blocks"


def test_nothing_is_dropped_silently(tmp_path):
    more = {
        "sym_voltage_sensor": [{"id": 20}],
        "fault": [{"id": 21}],
        "flywheel": [{"id": 22}],
        "shunt": [appliance(23, 2, g1=0, b1=0, g0=0, b0=-0.1)],
        "sym_gen": [appliance(24, 2, type=0)],
    }
    net = gs.networks.load(save(tmp_path, divider() | more))
    found = caveats(net)
    assert "1 sym_voltage_sensor, 1 fault" in found["net_data_left_out"]
    assert "flywheel" in found["net_part_left_out"]
    assert "shunt 23" in found["net_data_assumed"]
    assert "sym_gen 24" in found["net_data_suspect"]
    with pytest.raises(InputError, match="p_mw is missing"):
        gs.run_power_flow(net)


def test_wrong_values_are_named_together_by_component_id_and_attribute(tmp_path):
    data = divider()
    data["line"][0] |= {"r1": "1,5", "to_status": 2}
    del data["source"][0]["u_ref"]
    with pytest.raises(InputError) as raised:
        gs.networks.load(save(tmp_path, data))
    for text in (
        'line id 3: r1 is "1,5"',
        "line id 3: to_status is 2",
        "source id 4: u_ref is missing",
    ):
        assert text in str(raised.value)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"to_node": 77}, "line id 3: to_node 77 is no node"),
        ({"id": 1}, "line id 1: a node has that id too"),
        ({"r1": 0}, "line id 3: r1 and x1 are both 0"),
    ],
)
def test_components_that_do_not_fit_together_are_named(tmp_path, change, message):
    data = divider()
    data["line"][0] |= change
    with pytest.raises(InputError, match=message):
        gs.networks.load(save(tmp_path, data))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"node": [\n{"id": 1,', "line 2, column 10"),
        ('{"node": ' + "[" * 200_000, "nested"),
        ('{"is_batch": true, "data": []}', "batch"),
        ('{"is_batch": false, "type": "sym_output", "data": {}}', "Give the input"),
        ('{"data": {"node": [[1, 2]]}, "attributes": {"node": ["id"]}}', '"node", entry 1'),
        ('{"node": [{}, {}, {}, {}]}', "over 3 components"),
    ],
    ids=lambda value: value[:20],
)
def test_a_damaged_or_oversized_file_is_refused(tmp_path, monkeypatch, text, message):
    monkeypatch.setattr(dataset, "MOST_COMPONENTS", 3)
    (tmp_path / "input.json").write_text(text)
    with pytest.raises(InputError, match=message):
        gs.networks.load(tmp_path)


@settings(max_examples=10)
@given(st.data(), st.sampled_from([None, "x", -1, 0, 0.5, 1e300, [], [1, 2], {}, True, "inf"]))
def test_any_one_wrong_value_loads_or_is_named(tmp_path_factory, data, value):
    net = random_net(0, generic=True)
    kind = data.draw(st.sampled_from(list(net)))
    net[kind][0][data.draw(st.sampled_from(list(net[kind][0])))] = value
    try:
        message = gs.networks.load(save(tmp_path_factory.mktemp("pgm"), net))["notes"][0]
    except InputError as error:
        message = str(error)
    assert "cannot be read as" not in message
