"""Made-up power-grid-model data sets."""

import json

import numpy as np

# Every pair of windings that earths one side at most, or both through a YNyn.
WINDINGS = [(2, 1, 5), (2, 1, 11), (1, 1, 0), (1, 1, 6), (0, 4, 5), (2, 4, 0), (0, 1, 0)]


def save(folder, data, name="input.json", kind="input"):
    header = {"version": "1.0", "type": kind, "is_batch": False, "attributes": {}}
    (folder / name).write_text(json.dumps(header | {"data": data}))
    return folder / name


def branch(id, start, end, **attributes):
    ends = {"from_node": start, "to_node": end, "from_status": 1, "to_status": 1}
    return {"id": id} | ends | attributes


def appliance(id, node, **attributes):
    return {"id": id, "node": node, "status": 1} | attributes


def cable(id, start, end, ohm=1.0, **attributes):
    values = {"r1": ohm, "x1": 0, "c1": 0, "tan1": 0, "r0": 3 * ohm, "x0": 0, "c0": 0, "tan0": 0}
    return branch(id, start, end, **values | {"i_n": 200} | attributes)


def transformer(id, start, end, **attributes):
    plate = {"u1": 10e3, "u2": 400, "sn": 4e5, "uk": 0.04, "pk": 4e3, "i0": 0.01, "p0": 600}
    group = {"winding_from": 2, "winding_to": 1, "clock": 5}
    taps = {"tap_side": 0, "tap_pos": 0, "tap_min": -4, "tap_max": 4, "tap_size": 250}
    return branch(id, start, end, **plate | group | taps | attributes)


def divider():
    """10.5 kV behind 1 ohm, a line of 1 ohm, and a load of 98 ohm: the end is at 1.029 pu."""
    return {
        "node": [{"id": 1, "u_rated": 10e3}, {"id": 2, "u_rated": 10e3, "name": "End"}],
        "line": [cable(3, 1, 2)],
        "source": [appliance(4, 1, u_ref=1.05, sk=1e8, rx_ratio=1e9)],
        "sym_load": [appliance(5, 2, type=1, p_specified=1e8 / 98, q_specified=0)],
    }


def random_net(seed, generic=False):
    """Three voltage levels with every component. Generic branches have no three-phase model."""
    rng = np.random.default_rng(seed)
    u = rng.uniform

    def taps(volts, sides):
        low, high = (-3, 5) if rng.random() < 0.5 else (5, -3)
        side = int(rng.integers(sides))
        position = {"tap_pos": int(rng.integers(-4, 7)), "tap_nom": 1, "tap_side": side}
        return position | {"tap_min": low, "tap_max": high, "tap_size": 0.01 * volts[side]}

    def line(id, start, end, ohm, **more):
        values = {"x1": u(0, ohm), "x0": u(0, 4 * ohm), "c1": u(0, 1e-6), "c0": u(0, 1e-6)}
        return cable(id, start, end, u(0.2, 1) * ohm, tan1=0.01, **values, **more)

    def station(id, mv, lv):
        high, low, clock = WINDINGS[(seed + id) % len(WINDINGS)]
        ends, volts, earthed = (mv, lv), (10.5e3, 410), "to"
        if rng.random() < 0.5:
            ends, volts, earthed = ends[::-1], volts[::-1], "from"
            high, low, clock = low, high, -clock % 12
        more = {"u1": volts[0], "u2": volts[1], "uk_min": 0.035, "uk_max": 0.05, "pk_max": 5e3}
        more |= {f"r_grounding_{earthed}": u(0, 0.01), f"x_grounding_{earthed}": u(0, 0.01)}
        more |= {"winding_from": high, "winding_to": low, "clock": clock, "i0_zero_sequence": 2.0}
        return transformer(id, *ends, **taps(volts, 2), **more)

    def power(id, node, watt, size=None):
        p, q = u(0, watt, size), u(-watt / 3, watt / 3, size)
        values = {"p_specified": np.array(p).tolist(), "q_specified": np.array(q).tolist()}
        return appliance(id, node, type=int(rng.integers(3)), **values)

    volts = {1: 50e3, **dict.fromkeys((2, 3, 4, 5), 10e3), 6: 20e3}
    volts |= dict.fromkeys((7, 8, 9, 10, 11), 400)
    three = {"id": 40, "node_1": 1, "node_2": 6, "node_3": 2, "u1": 52e3, "u2": 21e3, "u3": 10.4e3}
    three |= {"status_1": 1, "status_2": int(seed % 3 > 0), "status_3": 1, "i0": 0.004, "p0": 2e4}
    three |= {"sn_1": 4e7, "sn_2": 3e7, "sn_3": 2e7, "uk_12": 0.1, "uk_13": u(0.08, 0.16)}
    three |= {"uk_23": 0.06, "pk_12": 1e5, "pk_13": 9e4, "pk_23": 6e4, "uk_12_max": 0.11}
    three |= {"winding_1": 1, "winding_2": 2, "winding_3": 1, "clock_12": 11, "clock_13": 0}
    three |= {"x_grounding_3": 0.5, **taps((52e3, 21e3, 10.4e3), 3)}
    wires = {f"{a}{b}": a == b for a in "abcn" for b in "abcn" if a >= b}
    matrix = {f"r_{pair}": 0.02 if own else 0.004 for pair, own in wires.items()}
    matrix |= {f"x_{pair}": 0.03 if own else 0.02 for pair, own in wires.items()}
    data = {
        "node": [{"id": id, "u_rated": value} for id, value in volts.items()],
        "line": [
            *(line(20, 2, 3, 1.0), line(21, 3, 4, 1.0), line(22, 4, 2, 2.0, to_status=seed % 2)),
            *(line(23, 7, 8, 0.05), line(24, 8, 11, 0.05, from_status=0)),
        ],
        "asym_line": [branch(25, 9, 10, c0=1e-8, c1=2e-8, i_n=200, **matrix)],
        "link": [branch(26, 4, 5), branch(27, 3, 5, to_status=0)],
        "transformer": [station(30, 3, 7), station(31, 5, 9)],
        "three_winding_transformer": [three],
        "source": [
            appliance(50, 1, u_ref=1.02, u_ref_angle=0.1, sk=10 ** u(8.5, 16), z01_ratio=u(1, 3)),
            appliance(51, 4, u_ref=1.0, u_ref_angle=0.1, sk=5e7, rx_ratio=0.3, status=seed % 2),
        ],
        "shunt": [appliance(52, 3, g1=1e-4, b1=2e-3, g0=1e-4, b0=2e-3)],
        "sym_load": [power(60, 4, 2e6), power(61, 8, 5e4), power(62, 11, 1e3)],
        "sym_gen": [power(63, 5, 1e6), power(64, 10, 2e4)],
        "asym_load": [power(65, 8, 1e4, 3), power(66, 10, 1e4, 3), power(67, 3, 2e5, 3)],
        "asym_gen": [power(68, 7, 5e3, 3)],
    }
    if generic:
        values = {"r1": 0.5, "x1": 4.0, "g1": 1e-5, "b1": u(-1e-3, 1e-3), "sn": 5e6}
        data["generic_branch"] = [
            branch(70, 2, 4, **values),
            branch(71, 1, 3, k=u(0.95, 1.05), theta=u(-0.1, 0.1), **values),
            branch(72, 3, 1, k=1.02, theta=0.05, from_status=seed % 2, **values | {"x1": 90.0}),
        ]
    return data
