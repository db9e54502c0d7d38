import numpy as np
import pandas as pd
import pytest

import gridstudy as gs

SHAPES = """
New Loadshape.sun npts=6 interval=1 mult=[0 .1 .4 .7 .9 .5]
New Loadshape.watts npts=6 interval=1 mult=[0 100 400 700 900 500]
New Loadshape.kw npts=6 interval=1 mult=[2 5 20 9 1 3] useactual=yes
New Loadshape.kva npts=6 interval=1 mult=[2 5 20 9 1 3] qmult=[1 9 2 1 -3 1] useactual=yes
New XYCurve.eff npts=3 xarray=[.1 .4 1] yarray=[.86 .93 .97]
"""
PV = "New PVSystem.x bus1=end.3 phases=1 kv=0.23 vmaxpu=2"
HOME = "Edit Load.home vmaxpu=2"


@pytest.mark.parametrize(
    "line",
    [
        f"{PV} pmpp=30 kva=20 daily=sun pf=-0.9 effcurve=eff",
        f"{PV} pmpp=30 kva=30 daily=watts irradiance=0.001 kvar=3",
        f"{PV} pmpp=30 kva=30 daily=sun\nNew PVSystem.y like=x bus1=end.1 kva=10",
        f"{HOME} daily=sun\n{HOME} daily=kw",
        f"{HOME} daily=kva model=2 kv=0.25",
        f"{HOME} daily=default",
    ],
)
def test_a_shape_gives_the_voltages_of_opendss_at_every_step(load, street, line):
    net = load(SHAPES + line)
    profiles = {}
    for table in ("load", "sgen"):
        for column, own in (("p_mw", "p"), ("q_mvar", "q")):
            rows = net[table].dropna(subset="load_shape") if "load_shape" in net[table] else ()
            if len(rows):
                shapes = net.load_shapes.loc[rows.load_shape]
                factors = [(shape[own] or shape.p)[:6] for _, shape in shapes.iterrows()]
                profiles[table, column] = pd.DataFrame(factors, rows.index).T * rows[column]
    flow = gs.run_power_flow(net, profiles, method="3ph").res_bus_3ph
    end = net.bus.index[net.bus.name == "end"][0]
    ours = np.transpose([flow[f"vm_{phase}_pu"][end] for phase in "abc"])

    engine = pytest.importorskip("opendssdirect").NewContext()
    script = (street + SHAPES + line).replace("like=x", "like=x phases=1").splitlines()
    engine.Text.Commands([*script, "calcv", "set mode=daily number=1 stepsize=1h tolerance=1e-9"])
    for step in ours:
        engine.Solution.Solve()
        engine.Circuit.SetActiveBus("end")
        assert step == pytest.approx(engine.Bus.puVmagAngle()[::2], abs=1e-5)


def test_the_table_has_the_reactive_power_at_the_peak_of_an_actual_shape(load):
    home = load(f"{SHAPES}{HOME} daily=kva").load.iloc[0]
    assert (home.p_mw, home.q_mvar) == pytest.approx((0.02, 0.002))


def test_pv_systems_that_differ_only_in_size_share_a_shape(load):
    net = load(f"{SHAPES}{PV} pmpp=6 kva=5 daily=sun\nNew PVSystem.y like=x pmpp=12 kva=10")
    assert len(net.load_shapes) == 1
    assert net.sgen.p_mw.tolist() == pytest.approx([0.005, 0.01])


def test_a_shape_that_is_not_followed_blocks_a_pass(load, effects):
    notes = load(f"{SHAPES}Edit Vsource.source daily=sun").notes
    assert effects(notes) == {"net_part_left_out": "blocks"}
