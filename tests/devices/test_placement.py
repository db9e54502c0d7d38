import pandapower as pp
import pandas as pd
import pytest

import gridstudy as gs


@pytest.mark.parametrize("kind", ["pv", "heat_pumps", "batteries"])
def test_a_larger_share_keeps_the_homes_of_a_smaller_one(kind):
    net = gs.networks.substation()
    homes = [set(gs.place_devices(net, kind, share=s, seed=3).home) for s in (0, 0.1, 0.5, 1)]
    assert list(map(len, homes)) == [0, 14, 70, 140]
    assert homes[1] < homes[2] < homes[3]
    assert homes[3] == {f"load {n}" for n in net.load.index[net.load.profile == "household"]}
    assert homes[2] != set(gs.place_devices(net, kind, share=0.5, seed=4).home)


def test_batteries_go_to_homes_with_solar_first():
    net = gs.networks.lv_feeder()
    roofs = gs.place_devices(net, "pv", share=0.25, table=pd.DataFrame({"load": [3, 4, 5]}))
    assert (len(roofs), roofs.home.is_unique) == (10, True)
    assert set(gs.place_devices(net, "batteries", share=0.25, prefer=roofs).home) == set(roofs.home)


def test_a_table_names_loads_or_buses_and_a_device_keeps_its_homes_phase():
    net = gs.networks.lv_feeder()
    table = pd.DataFrame(
        {"load": [" home 2", None, None], "bus": [None, 22, 3], "phase": ["", None, "L3"]}
    )
    assert gs.place_devices(net, "pv", table=table).values.tolist() == [
        ["load 1", 23, "b"],
        ["load 0", 22, "a"],
        ["bus 3", 3, "c"],
    ]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"load": ["Home 99"]}, '"Home 99" is not the name or index of one load'),
        ({"bus": [3, 62]}, "device 2 is at a bus without supply"),
        ({"load": [0], "bus": [3]}, "not at its bus"),
        ({"bus": [3], "phase": ["ab"]}, "has a phase that its bus lacks"),
        ({"kwp": [3]}, 'needs a column "load" or "bus"'),
    ],
)
def test_a_device_without_a_sound_place_is_refused(table, message):
    net = gs.networks.lv_feeder()
    pp.create_bus(net, 0.4)
    with pytest.raises(gs.InputError, match=message):
        gs.place_devices(net, "pv", table=pd.DataFrame(table))


def test_a_share_needs_homes():
    with pytest.raises(gs.InputError, match=r"the net has none.*by a table"):
        gs.place_devices(gs.networks.nordic32(), "pv", share=0.5)
