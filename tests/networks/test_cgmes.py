import cmath
import io
import math
import zipfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridstudy as gs
from gridstudy.errors import InputError
from gridstudy.networks.cgmes import documents
from gridstudy.networks.cgmes.model import parse
from gridstudy.networks.files import source_files
from gridstudy.networks.source import Source
from tests.networks.cgmes_sets import CgmesSet

pytest.importorskip("lxml")
pytestmark = pytest.mark.filterwarnings("ignore::gridstudy.errors.DataWarning")


def behind(x_ohm, source_kv=20.0, p_mw=20.0):
    """The kV at a load behind a reactance: sin(2 d) = 2 P X / E^2, and V = E cos(d)."""
    angle = math.asin(2 * p_mw * x_ohm / abs(source_kv) ** 2) / 2
    return source_kv * cmath.rect(math.cos(angle), -angle)


def town_kv(net):
    result = gs.run_power_flow(net, engine="fast").res_bus
    (bus,) = net.bus.index[net.bus.name == "Town"]
    return cmath.rect(20 * result.vm_pu.iloc[0][bus], math.radians(result.va_degree.iloc[0][bus]))


def caveats(net):
    return {note.kind.code: note for note in net["notes"] if hasattr(note, "kind")}


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


@pytest.mark.parametrize("version", [2, 3])
def test_a_set_has_its_closed_form_voltage_and_its_permanent_limits(tmp_path, version):
    made = CgmesSet(version)
    made.limit("cable.1", "patl", 700)
    made.limit("cable.2", "patl", 600)
    made.limit("cable.1", "tatl", 500)
    made.limit("trafo.2", "patl", 1000)
    made.change("level.town", lowVoltageLimit=19)
    made.solved("grid", 110, 10)
    made.solved("town", abs(behind(2)), 10 + math.degrees(cmath.phase(behind(2))))
    net = gs.networks.load(made.save(tmp_path))
    assert abs(town_kv(net)) == pytest.approx(abs(behind(2)))
    flow, amperes = gs.run_power_flow(net), 20e3 / 3**0.5 / abs(behind(2))
    assert flow.res_line.loading_percent.iloc[0, 0] == pytest.approx(100 * amperes / 600)
    assert flow.res_trafo.loading_percent.iloc[0, 0] == pytest.approx(100 * amperes / 1000)
    assert net.bus.min_vm_pu.set_axis(net.bus.name).dropna().to_dict() == {"Town": 0.95}
    assert "is within" in net["notes"][-1]
    assert not caveats(net)


def test_state_variables_that_differ_block_a_pass(tmp_path):
    made = CgmesSet()
    made.solved("town", 19.5, 0)
    caveat = caveats(gs.networks.load(made.save(tmp_path)))["import_differs"]
    assert (caveat.effect, caveat.elements) == ("blocks", ("bus Town",))


def test_the_state_variables_of_another_model_block_a_pass(tmp_path):
    made = CgmesSet()
    made.solved("elsewhere", 20, 0)
    assert caveats(gs.networks.load(made.save(tmp_path)))["import_differs"].effect == "blocks"


def test_the_converter_that_holds_the_dc_voltage_draws_the_links_power_and_losses(tmp_path):
    made = CgmesSet()
    q_control = {"qPccControl": "reactivePcc", "targetQpcc": 0}
    made.converter("VsConverter", "far", "grid", pPccControl="pPcc", targetPpcc=-10, **q_control)
    made.converter("VsConverter", "near", "town", pPccControl="udc", targetUdc=20, **q_control)
    net = gs.networks.load(made.save(tmp_path))
    assert town_kv(net) == pytest.approx(behind(2, p_mw=20 + 10 + 2 * 0.5 + 2 * 0.5**2))
    assert "net_part_left_out" not in caveats(net)


def test_a_converter_holds_the_voltage_at_its_point_of_coupling(tmp_path):
    made, control = CgmesSet(), {"qPccControl": "voltagePcc", "targetUpcc": 20.3}
    made.converter("VsConverter", "near", "town", pPccControl="pPcc", targetPpcc=5, **control)
    made.change("near", PccTerminal="near.1")
    assert abs(town_kv(gs.networks.load(made.save(tmp_path)))) == pytest.approx(20.3)


def test_a_line_commutated_converter_draws_the_reactive_power_of_its_solved_voltages(tmp_path):
    made = CgmesSet()
    made.converter("CsConverter", "near", "town", pPccControl="activePower", targetPpcc=8)
    made.put("SV", "CsConverter", "near", uc=20, udc=2 * 1.3505 * 20 * 0.8)  # two bridges
    assert gs.networks.load(made.save(tmp_path)).ward.qs_mvar.item() == pytest.approx(6, rel=1e-3)


@pytest.mark.parametrize(
    ("cim_class", "targets"),
    [
        ("VsConverter", {"pPccControl": "udc", "targetUdc": 20}),
        ("CsConverter", {"pPccControl": "activePower", "targetPpcc": 8}),
    ],
)
def test_a_converter_of_unknown_power_blocks_a_pass(tmp_path, cim_class, targets):
    made = CgmesSet()
    made.converter(cim_class, "near", "town", **targets)
    assert '"near"' in caveats(gs.networks.load(made.save(tmp_path)))["net_part_left_out"]


def test_an_island_is_fed_by_the_injection_at_its_angle_reference(tmp_path):
    made = CgmesSet()
    made.node("border", 20)
    made.equipment("EquivalentInjection", "abroad", ["border"])
    made.hypothesis("abroad", p=0, q=0)
    made.solved("border", 20.4, 0)
    made.put("SV", "TopologicalIsland", "island", AngleRefTopologicalNode="border")
    assert "is within" in gs.networks.load(made.save(tmp_path))["notes"][-1]


@pytest.mark.parametrize(("solved_mvar", "sections"), [(-2.0, 5), (-0.4, 1)])
def test_a_shunt_has_the_sections_that_fit_its_solved_power(tmp_path, solved_mvar, sections):
    made = CgmesSet()
    made.equipment("LinearShuntCompensator", "bank", ["town"], bPerSection=1e-3, maximumSections=9)
    made.hypothesis("bank", sections=5)
    made.solved("town", 20, 0)
    made.put("SV", "SvShuntCompensatorSections", "on", ShuntCompensator="bank", sections=1)
    made.put("SV", "SvPowerFlow", "flow", Terminal="bank.1", p=0, q=solved_mvar)
    shunt = gs.networks.load(made.save(tmp_path)).shunt
    assert (shunt.step * shunt.q_mvar).item() == pytest.approx(-0.4 * sections)


@pytest.mark.parametrize(("solved_kv", "held_kv"), [(20.1, 20.1), (19.9, 20.2)])
def test_a_machine_holds_its_solved_voltage_only_within_its_deadband(tmp_path, solved_kv, held_kv):
    made = CgmesSet()
    made.equipment("SynchronousMachine", "unit", ["town"], RegulatingControl="own")
    made.hypothesis("unit", p=-5, q=0, controlEnabled=True)
    made.control("RegulatingControl", "own", "unit.1", 20.2, targetDeadband=0.4)
    made.solved("town", solved_kv, 0)
    assert abs(town_kv(gs.networks.load(made.save(tmp_path)))) == pytest.approx(held_kv)


def test_every_packing_gives_the_same_documents(tmp_path):
    folder = CgmesSet().save(tmp_path / "plain")
    plain, packed = contents(folder), tmp_path / "packed"
    singles = {name.replace(".xml", ".zip"): zipped({name: xml}) for name, xml in plain.items()}
    packed.mkdir()
    for name, content in singles.items():
        (packed / name).write_bytes(content)
    (tmp_path / "nested.zip").write_bytes(zipped(singles | {"__MACOSX/._made_EQ.xml": b"\0"}))
    model = {f"../in/{name}": xml for name, xml in plain.items() if "BD" not in name}
    (tmp_path / "two").mkdir()
    (tmp_path / "two/model.zip").write_bytes(zipped(model))
    (tmp_path / "two/other.zip").write_bytes(zipped({"a_EQ.xml": "", "a_TP.xml": ""}))
    (tmp_path / "two/made_EQ_BD.zip").write_bytes(singles["made_EQ_BD.zip"])
    paths = ["plain/made_SSH.xml", "packed", "packed/made_EQ.zip", "nested.zip", "two/model.zip"]
    for path in paths:
        found = documents.documents(source_files(Source(tmp_path / path)))
        assert sorted(content for _, content in found) == sorted(plain.values())
    net = gs.networks.load(tmp_path / "nested.zip")
    assert town_kv(net) == pytest.approx(behind(2))
    assert net["notes"] == ["The set has no state variables (SV) to check the import against."]


def test_what_the_converter_misreads_is_put_right(tmp_path):
    """A negative reactance, a fuse, an inverter, a motor, and a load that is out of service."""
    made = CgmesSet(3)
    made.change("cable", x=-0.4, length=0)
    made.node("yard", 20)
    made.equipment("Fuse", "fuse", ["town", "yard"], normalOpen=False)
    for cim_class, p_mw in (("PowerElectronicsConnection", -8), ("AsynchronousMachine", 3)):
        made.equipment(cim_class, cim_class, ["yard"])
        made.hypothesis(cim_class, p=p_mw, q=0)
    made.equipment("EnergyConsumer", "idle", ["yard"])
    made.put("SSH", "Equipment", "idle", inService=False, p=50, q=0)
    net = gs.networks.load(made.save(tmp_path))
    assert town_kv(net) == pytest.approx(behind(0.6, p_mw=15))
    assert not caveats(net)


def test_a_phase_shifter_and_a_ratio_changer_on_one_winding_both_count(tmp_path):
    made, steps = CgmesSet(), {"neutralStep": 0, "lowStep": -9, "highStep": 9}
    made.put(
        "EQ", "RatioTapChanger", "ratio", TransformerEnd="end1", stepVoltageIncrement=1, **steps
    )
    made.put(
        "EQ",
        "PhaseTapChangerAsymmetrical",
        "phase",
        TransformerEnd="end1",
        **steps,
        voltageStepIncrement=2,
        windingConnectionAngle=90,
    )
    made.hypothesis("ratio", step=0)
    made.hypothesis("phase", step=5)
    made.put("SV", "SvTapStep", "solved", TapChanger="ratio", position=-4)
    net = gs.networks.load(made.save(tmp_path))
    assert town_kv(net) == pytest.approx(behind(2, 20 / (0.96 * (1 + 0.1j))))
    assert "cannot move" in caveats(net)["net_data_assumed"]


def test_a_regulating_tap_changer_holds_its_band(tmp_path):
    made, steps = CgmesSet(), {"neutralStep": 0, "lowStep": -9, "highStep": 9}
    links = {"TransformerEnd": "end2", "TapChangerControl": "band"}
    made.put("EQ", "RatioTapChanger", "ratio", stepVoltageIncrement=1, **links, **steps)
    made.hypothesis("ratio", step=0, controlEnabled=True)
    made.control("TapChangerControl", "band", "trafo.2", 21, targetDeadband=0.3)
    net = gs.networks.load(made.save(tmp_path))
    station = gs.run_power_flow(net).res_bus.vm_pu.iloc[0][net.bus.name == "Station"]
    assert 20 * station.item() == pytest.approx(21, abs=0.15)


def test_a_line_between_two_nominal_voltages_and_a_half_open_line_keep_their_kv(tmp_path):
    made = CgmesSet()
    made.node("abroad", 115)
    made.node("dead", 20)
    made.equipment("ACLineSegment", "tie", ["grid", "abroad"], r=0, x=10, bch=2e-3)
    made.equipment("ACLineSegment", "spur", ["station", "dead"], r=0, x=1e-3, bch=1e-2)
    made.hypothesis("spur.2", connected=False)
    made.hypothesis("homes", p=0)
    net = gs.networks.load(made.save(tmp_path))
    kv = (gs.run_power_flow(net).res_bus.vm_pu.iloc[0] * net.bus.vn_kv).set_axis(net.bus.name)
    assert kv["Abroad"] == pytest.approx(110 / (1 - 10 * 1e-3))
    assert kv["Station"] == pytest.approx(20 / (1 - 1e-2))
    assert math.isnan(kv["Dead"])


def test_unknown_equipment_and_remote_control_without_state_variables_block_a_pass(tmp_path):
    made = CgmesSet()
    made.equipment("FrequencyConverter", "rail", ["town"])
    made.equipment("SynchronousMachine", "unit", ["town"], RegulatingControl="far")
    made.hypothesis("unit", p=-5, q=0, controlEnabled=True)
    made.control("RegulatingControl", "far", "trafo.2", 20.2)
    found = caveats(gs.networks.load(made.save(tmp_path)))
    assert 'FrequencyConverter "rail"' in found["net_part_left_out"]
    assert found["controllers_ignored"].effect == "blocks"


@pytest.mark.parametrize(
    ("profile", "message"),
    [
        ("EQ", r"equipment profile \(EQ\) is missing"),
        ("TP", r"topology profile \(TP\) is missing"),
        ("SSH", r"hypothesis \(SSH\) is missing"),
        ("EQ_BD", "BaseVoltage is in no file.*boundary set"),
    ],
)
def test_a_missing_profile_is_named(tmp_path, profile, message):
    (CgmesSet().save(tmp_path) / f"made_{profile}.xml").unlink()
    with pytest.raises(InputError, match=message):
        gs.networks.load(tmp_path)


def test_a_missing_boundary_node_is_named(tmp_path):
    made = CgmesSet()
    made.equipment("ACLineSegment", "tie", ["grid", "border"], r=1, x=1)
    with pytest.raises(InputError, match=r'boundary set is missing.*"tie" is at node border'):
        gs.networks.load(made.save(tmp_path))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (">30.25<", ">30,25<", 'line {line}: PowerTransformerEnd "end1": x is "30,25"'),
        (">30.25<", ">30.25<<", "line {line}: it is not whole XML"),
        ("<rdf:RDF", '<!DOCTYPE r [<!ENTITY e SYSTEM "made_TP.xml">]><rdf:RDF', "DOCTYPE"),
    ],
)
def test_damage_is_named_by_file_and_line(tmp_path, old, new, message):
    file = CgmesSet().save(tmp_path) / "made_EQ.xml"
    text = file.read_text()
    file.write_text(text.replace(old, new))
    line = text[: text.index(old)].count("\n") + 1
    with pytest.raises(InputError, match=f"made_EQ.xml.*{message.format(line=line)}"):
        gs.networks.load(tmp_path)


def without_ssh(folder, p_mw):
    made = CgmesSet()
    del made.profiles["SSH"]
    made.solved("grid", 110, 0)
    made.solved("town", abs(behind(2)), math.degrees(cmath.phase(behind(2))))
    made.put("SV", "SvPowerFlow", "flow", Terminal="homes.1", p=p_mw, q=0)
    return gs.networks.load(made.save(folder))


def test_without_ssh_the_loads_are_those_of_the_state_variables(tmp_path):
    net = without_ssh(tmp_path, 20)
    assert town_kv(net) == pytest.approx(behind(2))
    assert any("has no SSH" in note for note in net["notes"])


def test_the_zeros_of_an_unsolved_model_are_not_taken_for_its_loads(tmp_path):
    with pytest.raises(InputError, match=r"hypothesis \(SSH\) is missing"):
        without_ssh(tmp_path, 0)


def test_two_scenarios_in_one_folder_are_refused(tmp_path):
    text = (CgmesSet().save(tmp_path) / "made_SSH.xml").read_text()
    (tmp_path / "next_SSH.xml").write_text(text.replace(">20<", ">21<"))
    with pytest.raises(
        InputError, match=r'next_SSH\.xml, line \d+: ConformLoad "homes": p is "21"'
    ):
        gs.networks.load(tmp_path)


def test_zips_past_the_limits_are_refused(tmp_path, monkeypatch):
    content = zipped({"made_EQ.xml": " " * 2_000_000})
    monkeypatch.setattr(documents, "LARGEST_UNPACKED_MB", 1)
    (tmp_path / "set.zip").write_bytes(content)
    with pytest.raises(InputError, match=r"set\.zip/made_EQ\.xml: .* limit of 1 MB"):
        gs.networks.load(tmp_path / "set.zip")
    for _ in range(3):
        content = zipped({"inner.zip": content})
    (tmp_path / "set.zip").write_bytes(content)
    with pytest.raises(InputError, match="nested over 3 deep"):
        gs.networks.load(tmp_path / "set.zip")


@pytest.fixture(scope="module")
def equipment_xml(tmp_path_factory):
    return (CgmesSet().save(tmp_path_factory.mktemp("set")) / "made_EQ.xml").read_bytes()


@settings(max_examples=50)
@given(st.floats(0, 0.999))
def test_a_file_that_is_cut_short_is_never_read(equipment_xml, share):
    with pytest.raises(InputError, match=r"EQ\.xml, line \d+"):
        parse([("EQ.xml", equipment_xml[: int(share * len(equipment_xml))])])
