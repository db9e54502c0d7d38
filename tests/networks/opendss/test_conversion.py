import json
import runpy
import zipfile
from pathlib import Path

import pandapower as pp
import pandas as pd
import pytest

import gridstudy as gs

SPUR = """
New Line.spur bus1=end.3 bus2=far.3 phases=1 r1=1 x1=0.1 r0=1 x0=0.1 c1=0 c0=0 length=0.1 units=km
~ normamps=40
New Load.far bus1=far.3 phases=1 kv=0.23 kw=11 pf=1 vminpu=0.5
"""
PARTS = {
    "one phase": SPUR,
    "swapped nodes": "New Line.x end.1.2.3 far.2.3.1 cable 0.1\nNew Load.x 1 far.1 0.23 9",
    "taps": "Edit Transformer.station taps=[1.025 1.05] leadlag=lead",
    "earthing": "Edit Transformer.station wdg=2 bus=lv.1.2.3.4 rneut=0.1",
    "loads": """
        New Load.z bus1=end.1 phases=1 kv=0.24 kw=9 model=2
        New Load.i bus1=end.3.1 phases=1 kv=0.38 kw=9 model=5 conn=delta
        New Load.zip bus1=end.1.2 phases=2 kv=0.4 kw=9 model=8 zipv=[.3 .3 .4 .2 .2 .6 0]
        Set loadmult=1.2""",
    "generation": """
        New PVSystem.pv bus1=end.3 phases=1 kv=0.23 pmpp=5 kva=6
        New Generator.g bus1=end kv=0.4 kw=20 pf=0.9
        New Storage.s bus1=end kv=0.4 kwrated=5 kva=5 state=charging %stored=50""",
    "copies": """
        New PVSystem.pv bus1=end.3 phases=1 kv=0.23 pmpp=5 kva=6
        New PVSystem.copy like=pv bus1=end.1
        New Generator.g bus1=end.3 phases=1 kv=0.23 kw=5
        New Generator.copy like=g bus1=end.2""",
    "shunts": """
        New Capacitor.c bus1=end kv=0.44 kvar=[20 20] numsteps=2 states=[1 0]
        New Reactor.r bus1=lv kv=0.4 kvar=30""",
    "four wires": """
        New Linecode.four nphases=4 rmatrix=[.35|.05 .35|.05 .05 .35|.05 .05 .05 .45]
        ~ xmatrix=[.7|.6 .7|.6 .6 .7|.6 .6 .6 .7] cmatrix=[0|0 0|0 0 0|0 0 0 0]
        New Line.x lv.1.2.3.0 far.1.2.3.4 four 0.2
        New Load.x 1 far.1.4 0.23 9""",
    "split phase": """
        New Transformer.x phases=1 windings=3 buses=[sourcebus.2.0 s.1.0 s.0.2] kvs=[6.35 .12 .12]
        ~ kvas=[25 25 25] %rs=[.6 1.2 1.2] xhl=2.04 xht=2.04 xlt=1.36
        New Line.x s.1.2 far.1.2 phases=2 rmatrix=[.04|.01 .04] xmatrix=[.02|.01 .02]
        ~ cmatrix=[0|0 0]
        New Load.x 1 far.1.2 0.24 9 model=2""",
    "between phases": """
        New Transformer.x phases=1 buses=[sourcebus.1.3 s.1.0] kvs=[11 .23] kvas=[50 50] xhl=3
        New Load.x 1 s.1 0.23 20""",
    "three windings": """
        New Transformer.x windings=3 buses=[sourcebus x y] conns=[wye wye delta] kvs=[11 3.3 .69]
        ~ kvas=[1000 800 300] xhl=6 xht=9 xlt=2
        New Load.x 1 x.3 1.9 100
        New Load.y 3 y .69 100 conn=delta""",
}


def difference_pu(net):
    note = next(note for note in net.notes if note.startswith("The power flow"))
    return float(note.split("by up to " if "by up to" in note else "within ")[1].split()[0])


def test_a_clean_model_keeps_its_data_and_gives_no_caveat(load, effects):
    net = load("Buscoords xy.csv", {"xy.csv": "LV, 3, 4\n"})
    line, trafo = net.line.set_index("name").loc["main"], net.trafo.iloc[0]
    columns = ["length_km", "r_ohm_per_km", "r0_ohm_per_km", "x0_ohm_per_km", "max_i_ka"]
    assert line[columns].tolist() == pytest.approx([0.2, 0.2, 0.8, 0.3, 0.25])
    assert (trafo.sn_mva, trafo.vector_group, trafo.shift_degree) == (0.4, "Dyn", 30)
    assert json.loads(net.bus.set_index("name").geo["lv"])["coordinates"] == [3, 4]
    assert effects(net.notes) == {}
    assert gs.check_limits(gs.run_power_flow(net, method="3ph")).unchecked == ()
    pp.runpp(net, numba=False)
    assert net.res_ext_grid.p_mw.sum() == pytest.approx(0.01, rel=0.01)


@pytest.mark.parametrize("part", PARTS)
def test_what_our_model_can_represent_agrees_with_opendss(load, part):
    assert difference_pu(load(PARTS[part])) < 1e-5


@pytest.mark.parametrize("kw", [0, 0.001])
def test_an_untransposed_line_blocks_a_pass_however_small_the_load(load, effects, kw):
    net = load(
        f"""
        New Line.x end far rmatrix=[.3|.1 .3|.1 .1 .3] xmatrix=[1|.8 1|.2 .5 1] length=0.3
        New Load.x bus1=far kv=0.4
        batchedit load..* kw={kw}"""
    )
    assert effects(net.notes)["import_differs"] == "blocks"
    assert "1 untransposed line" in " ".join(net.notes)


def test_a_bank_gets_the_mean_of_its_taps_and_says_so(load, effects):
    net = load(
        "".join(
            f"New Transformer.r{n} phases=1 buses=[end.{n} far.{n}] kvs=[.23 .23] kvas=[50 50] "
            f"taps=[1 {tap}]\n"
            for n, tap in enumerate([1, 1.0125, 1.025], 1)
        )
    )
    assert net.trafo[["sn_mva", "tap_pos"]].iloc[1].tolist() == pytest.approx([0.15, 2])
    assert difference_pu(net) == pytest.approx(0.0125, abs=0.001)
    assert effects(net.notes)["import_differs"] == "blocks"


def test_a_default_rating_is_none_and_a_stated_400_a_is_one(load, effects):
    net = load("New Line.x end x length=0.1\nNew Line.y end y length=0.1 normamps=400")
    ratings = net.line.set_index("name").max_i_ka
    assert pd.isna(ratings["x"])
    assert ratings["y"] == 0.4
    assert "unrated_branches" in effects(gs.check_limits(gs.run_power_flow(net)).unchecked)


def test_the_source_is_not_the_only_line_with_a_loading(load, street):
    assert load(start=street.replace(" normamps=250", "")).line.max_i_ka.isna().all()


@pytest.mark.parametrize(("bases", "nominal_kv"), [("", 0.4), ("Set VoltageBases=[.433]", 0.433)])
def test_a_433_v_winding_feeds_a_400_v_net_unless_a_base_is_given(load, street, bases, nominal_kv):
    start = street.replace("kvs=[11 0.4]", "kvs=[11 0.433]").rpartition("Set Volt")[0]
    net = load(f"Load.home.kw=0\n{bases}", start=start)
    assert net.bus.set_index("name").vn_kv["end"] == nominal_kv
    assert gs.run_power_flow(net).res_bus.vm_pu.max().max() == pytest.approx(0.433 / nominal_kv)


def test_a_load_without_a_power_is_named(load):
    assert "default power, impedance or voltage: load.x" in " ".join(load("New Load.x 3 end").notes)


@pytest.mark.parametrize(
    "opening",
    ["Disable Line.x", "Open Line.x 2", "New Fuse.f Line.x state=[open open open]"],
)
def test_load_behind_an_open_switch_is_unsupplied(load, opening):
    net = load(f"New Line.x end far switch=y\nNew Load.x bus1=far kv=0.4 kw=5\n{opening}")
    assert gs.run_power_flow(net).unsupplied_mw.sum().sum() == pytest.approx(0.005)
    assert difference_pu(net) < 1e-5


def test_controls_and_unknown_elements_block_a_pass(load, effects):
    net = load(
        "New RegControl.r transformer=station winding=2 vreg=120 ptratio=1.9\n"
        "New Isource.i bus1=end amps=5"
    )
    assert effects(net.notes) == {"controllers_ignored": "blocks", "net_part_left_out": "blocks"}


def test_absent_phases_are_not_judged_and_hide_no_overload(load, effects):
    net = load(SPUR + "Load.home.kw=80")
    far = net.bus.index[net.bus.name == "far"][0]
    events = gs.check_limits(gs.run_power_flow(net, method="3ph")).events
    assert "b" in set(events.phase[events.name == "end"])
    assert events[(events.element == "bus") & (events.element_id == far)].empty
    assert "c" in set(events.phase[events.name == "spur"])
    assert effects(gs.run_power_flow(net).notes)["power_on_absent_phase"] == "blocks"


def test_chargers_go_on_a_phase_that_their_bus_has(load, effects):
    net = load(SPUR)
    far = net.load.bus.iloc[1]
    sessions = gs.synthetic.sessions(6, "2019-01-07", "2019-01-09", seed=1)
    assert set(gs.place_sessions(sessions, net, buses=[far], phases="random").phase) == {"c"}
    for phase, is_flagged in (("a", True), ("c", False)):
        charger = {("bus", f"p_{phase}_mw"): pd.DataFrame({far: [0.003]})}
        notes = gs.run_power_flow(net, charger, method="3ph").notes
        assert ("power_on_absent_phase" in effects(notes)) == is_flagged


@pytest.mark.parametrize(
    ("name", "lowest_pu"),
    [("enwl/network_4/Feeder_1", 0.979158), ("csiro/G", 0.888164), ("csiro/M", 0.894642)],
)
def test_real_nets_agree_with_opendss_on_every_phase(real_data, tmp_path, name, lowest_pu):
    pytest.importorskip("opendssdirect")
    with zipfile.ZipFile(real_data / "networks" / f"{name.split('/')[0]}.zip") as nets:
        nets.extractall(tmp_path, [each for each in nets.namelist() if each.startswith(f"{name}/")])
    benchmark = runpy.run_path(Path(__file__).parents[3] / "benchmarks" / "opendss_nets.py")
    _, lowest, difference = benchmark["largest_difference"](tmp_path / name / "Master.dss")
    assert lowest == pytest.approx(lowest_pu, abs=1e-6)
    assert difference < 1e-5


def test_the_self_check_holds_with_an_open_switch_and_a_line_of_almost_no_impedance(load):
    net = load(
        "New Line.tie sourcebus x switch=y length=1e-6 enabled=no\nNew Line.bar end y cable 0.001"
    )
    net.line.loc[net.line.name == "bar", "length_km"] = 1e-9
    assert gs.run_power_flow(net, method="3ph").converged.all()


def test_a_transformer_tapped_on_both_sides_is_loaded_against_its_nameplate(load, effects):
    other = "New Transformer.x buses=[lv far] kvs=[.4 .4]"
    net = load(f"Edit Transformer.station taps=[0.95 1.05]\n{other} kvas=[50 50]")
    flow = gs.run_power_flow(net)
    nameplate_ka = 0.4 / (3**0.5 * 11)
    loading = 100 * flow.res_trafo.i_hv_ka.iloc[0, 0] / nameplate_ka
    assert flow.res_trafo.loading_percent.iloc[0, 0] == pytest.approx(loading)
    assert difference_pu(net) < 1e-5
    assert "tap_ignored" not in effects(flow.notes)


@pytest.mark.parametrize(("normal_kva", "factor"), [(200, 2), (600, 1)])
def test_a_normal_rating_below_the_nameplate_raises_the_loading(load, normal_kva, factor):
    plain, rated = (
        gs.run_power_flow(load(line)).res_trafo.loading_percent.iloc[0, 0]
        for line in ("", f"Edit Transformer.station normhkva={normal_kva}")
    )
    assert rated == pytest.approx(factor * plain)


def test_a_normal_rating_counts_only_if_the_model_states_it(load):
    net = load(
        "New XfmrCode.old kvs=[11 0.4] conns=[delta wye] kvas=[400 400] normhkva=300\n"
        "New Transformer.coded xfmrcode=old buses=[sourcebus b]\n"
        "New Transformer.big buses=[sourcebus c] kvs=[11 0.4] conns=[delta wye] wdg=2 kva=2500"
    )
    assert list(net.trafo.df) == [1, 0.75, 1]
