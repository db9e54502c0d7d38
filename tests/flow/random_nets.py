"""Small random nets with every element that the fast solver models."""

import numpy as np
import pandapower as pp
import pandas as pd

from gridstudy.model.net.pandapower_model import empty_net


def random_net(seed, features):
    """A 20 kV net under a 110 kV grid. Bus indices have gaps and are not sorted."""
    random = np.random.default_rng(seed)
    net = empty_net()
    net.sn_mva = random.choice([1.0, 100.0])
    labels = iter(random.permutation(60).tolist())

    def bus(vn_kv=20):
        return pp.create_bus(net, vn_kv, index=next(labels))

    high, mv = bus(110), [bus() for _ in range(random.integers(4, 8))]
    if "slack_gen" in features:
        pp.create_gen(net, high, 1.0, 1.02, slack=True, slack_weight=1.0)
    else:
        pp.create_ext_grid(net, high, 1.02, random.uniform(-10, 10))
    kind = random.choice(["Ratio", "Symmetrical", "Ideal"])
    pp.create_transformer_from_parameters(
        *(net, high, mv[0], 40, 110, 20, 0.3, 12, 25, 0.06, random.choice([0, 150])),
        tap_side=random.choice(["hv", "lv"]),
        tap_neutral=0,
        tap_min=-9,
        tap_max=9,
        tap_pos=random.integers(-2, 3),
        tap_changer_type=kind,
        tap_step_percent=np.nan if kind == "Ideal" else 1.0,
        tap_step_degree=random.uniform(0.1, 0.5) if kind == "Ideal" else random.uniform(0, 30),
        parallel=random.integers(1, 3),
        df=random.uniform(0.8, 1),
    )
    for i in range(1, len(mv)):
        _line(net, random, mv[random.integers(i)], mv[i])
    for each in mv:
        pp.create_load(net, each, *random.uniform(0, 1.2, 2), scaling=random.choice([1, 0.7]))
    for feature in sorted(features - {"slack_gen"}):
        _add(feature, net, random, bus, high, mv)
    return net


FEATURES = (
    *("slack_gen", "mesh", "gen", "twin_gens", "sgen", "shunt", "ward", "xward", "impedance"),
    *("motor", "dcline", "trafo3w", "bus_switch", "open_switch", "zip", "second_grid", "island"),
    *("dead_parts", "trafo_switch"),
)


def _line(net, random, start, end, **keys):
    parameters = (random.uniform(0.5, 3), random.uniform(0.1, 0.3), 0.2, 250, 0.4)
    extra = {"parallel": random.integers(1, 3), "df": 0.9, "g_us_per_km": 1.0}
    return pp.create_line_from_parameters(net, start, end, *parameters, **extra, **keys)


def _add(feature, net, random, bus, high, mv):
    some = mv[random.integers(1, len(mv))]

    def spur():
        end = bus()
        _line(net, random, some, end)
        return end

    limits = {"min_q_mvar": -random.uniform(0.2, 3), "max_q_mvar": random.uniform(0.2, 3)}
    match feature:
        case "mesh":
            _line(net, random, mv[0], mv[-1])
        case "gen":
            pp.create_gen(net, spur(), 2, 1.01, scaling=0.9, slack_weight=0.5, **limits)
        case "twin_gens":
            end = spur()
            pp.create_gen(net, end, 1, 1.005, slack_weight=0.2, **limits)
            pp.create_gen(net, end, 0.5, 1.005, min_q_mvar=-1, max_q_mvar=0.5)
        case "sgen":
            pp.create_sgen(net, some, 2, 0.4, scaling=0.8, min_q_mvar=-0.1, max_q_mvar=0.3)
            pp.create_storage(net, some, -0.5, 4, q_mvar=0.1)
        case "shunt":
            pp.create_shunt(net, some, -0.4, 0.02, vn_kv=21, step=2, max_step=3)
        case "ward":
            pp.create_ward(net, some, 0.3, 0.1, 0.2, -0.1)
        case "xward":
            pp.create_xward(net, spur(), 0.3, 0.1, 0.2, -0.1, 2, 15, 1.0)
        case "impedance":
            asymmetry = {"rtf_pu": 0.012, "xtf_pu": 0.025, "gf_pu": 1e-3, "bt_pu": 2e-3}
            pp.create_impedance(net, mv[0], some, 0.01, 0.02, 10, **asymmetry)
        case "motor":
            pp.create_motor(net, some, 0.5, 0.85, efficiency_percent=93, loading_percent=80)
        case "dcline":
            ends = {
                f"{a}_q_{b}_mvar": s * 2
                for a, s in (("min", -1), ("max", 1))
                for b in ("from", "to")
            }
            pp.create_dcline(
                net, spur(), spur(), random.uniform(-1, 1), 1.5, 0.01, 1, 1.002, **ends
            )
        case "trafo3w":
            middle, low = bus(), bus(10)
            pp.create_transformer3w(net, high, middle, low, "63/25/38 MVA 110/20/10 kV", tap_pos=1)
            net.trafo3w["tap_at_star_point"] = bool(random.integers(2))
            pp.create_loads(net, [middle, low], [4, 6], [1, 2])
        case "bus_switch":
            for z_ohm in (0, 0.3):
                pp.create_switch(net, some, end := bus(), "b", z_ohm=z_ohm, in_ka=0.6)
                pp.create_load(net, end, 0.4, 0.1)
        case "open_switch":
            pp.create_switch(net, some, _line(net, random, mv[0], some), "l", closed=False)
            pp.create_switch(net, net.line.from_bus[0], 0, "l", in_ka=0.6)
        case "trafo_switch":
            spare = pp.create_transformer(net, high, mv[0], "25 MVA 110/20 kV")
            pp.create_switch(net, mv[0], spare, "t", closed=False)
            pp.create_switch(net, high, spare, "t", in_ka=1.0)
        case "zip":
            shares = {"const_z_p_percent": 30, "const_i_p_percent": 20, "const_z_q_percent": 60}
            pp.create_load(net, spur(), 1, 0.4, const_i_q_percent=10, **shares)
        case "second_grid":
            pp.create_ext_grid(net, far := bus(110), 1.015, net.ext_grid.va_degree.sum() + 0.3)
            pp.create_line(net, high, far, 30, "149-AL1/24-ST1A 110.0")
        case "island":
            pp.create_ext_grid(net, source := bus(), 0.99, 20)
            _line(net, random, source, end := bus())
            pp.create_load(net, end, 1, 0.2)
        case "dead_parts":
            _line(net, random, some, cut_off := bus(), in_service=False)
            pp.create_load(net, cut_off, 0.2)
            pp.create_gen(net, cut_off, 0.1)
            pp.create_load(net, some, 5, in_service=False)
            net.bus.loc[spur(), "in_service"] = False


def random_state_profiles(net, seed, steps):
    """Profiles of all that is not a plain power."""
    random = np.random.default_rng(seed)

    def frame(table, values):
        elements = net[table].index[:1]
        return pd.DataFrame(
            {element: random.choice(values, steps) for element in elements}, range(steps)
        )

    return {
        ("trafo", "tap_pos"): frame("trafo", [-1, 0, 1.5]),
        ("trafo3w", "tap_pos"): frame("trafo3w", [-2, 3]),
        ("shunt", "step"): frame("shunt", [0, 1, 3]),
        ("switch", "closed"): frame("switch", [True, False]),
        ("load", "in_service"): frame("load", [True, False]),
        ("sgen", "scaling"): frame("sgen", [0.2, 1.1]),
        ("motor", "loading_percent"): frame("motor", [40, 90]),
        ("dcline", "p_mw"): frame("dcline", [-0.5, 0.7]),
        ("ext_grid", "vm_pu"): frame("ext_grid", [1.01, 1.025]),
        ("ext_grid", "va_degree"): frame("ext_grid", [0.0, 0.2]) + net.ext_grid.va_degree[:1].sum(),
        ("xward", "vm_pu"): frame("xward", [0.99, 1.01]),
        ("line", "in_service"): pd.DataFrame({2: random.choice([True, False], steps)}),
    }
