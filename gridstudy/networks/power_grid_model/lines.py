"""Lines and links. A file gives no lengths, so each line is 1 km long."""

import math

import numpy as np

from gridstudy.arrays import Complexes
from gridstudy.errors import InputError
from gridstudy.model.net.phases import TURN, sequence_values
from gridstudy.networks.power_grid_model.components import Component
from gridstudy.networks.power_grid_model.draft import FREQUENCY_HZ, PgmDraft

OMEGA = 2 * math.pi * FREQUENCY_HZ
_LINK_PU = 1e-6  # on 1 MVA
_POSITIVE_SEQUENCE = np.array([1, TURN**2, TURN])


def add_pi(
    draft: PgmDraft, branch: Component, z_ohm: complex, y_siemens: complex, **columns: float
) -> int:
    """A line of this series impedance and total shunt admittance."""
    start, end = draft.ends(branch)
    line = draft.add(
        "line",
        branch,
        from_bus=start,
        to_bus=end,
        length_km=1.0,
        r_ohm_per_km=z_ohm.real,
        x_ohm_per_km=z_ohm.imag,
        c_nf_per_km=y_siemens.imag / OMEGA * 1e9,
        g_us_per_km=y_siemens.real * 1e6,
        **columns,
    )
    draft.open_ends(branch, "line", line)
    return line


def add_line(draft: PgmDraft, line: Component) -> int:
    """y = 2 pi f c (tan(delta) + j)."""
    if abs(line["tan0"] * line["c0"]) > 0:
        draft.unmodelled["the zero-sequence dielectric loss of line"].append(line["id"])
    return add_pi(
        draft,
        line,
        complex(line["r1"], line["x1"]),
        OMEGA * line["c1"] * complex(line["tan1"], 1),
        r0_ohm_per_km=line["r0"],
        x0_ohm_per_km=line["x0"],
        c0_nf_per_km=line["c0"] * 1e9,
        max_i_ka=line["i_n"] / 1e3 if 0 < line["i_n"] < math.inf else math.nan,
    )


def add_asym_line(draft: PgmDraft, line: Component) -> None:
    """The symmetric line with the same mean self and mutual admittance.

    A neutral is earthed at both ends: Z_ij - Z_in Z_nj / Z_nn.
    """
    wires = "abc" if math.isnan(line["r_nn"]) else "abcn"
    z = _matrix(line, "r", wires) + 1j * _matrix(line, "x", wires)
    if np.linalg.matrix_rank(z) < len(wires) or (len(wires) == 4 and z[3, 3] == 0):
        raise InputError(f"asym_line {line['id']}: its impedance matrix is singular. Correct it.")
    if len(wires) == 4:
        z = z[:3, :3] - np.outer(z[:3, 3], z[3, :3]) / z[3, 3]
    z1, z0 = (1 / y for y in sequence_values(np.asarray(np.linalg.inv(z), dtype=np.complex128)))
    c0, c1 = line["c0"], line["c1"]
    if math.isnan(c0 + c1):
        c1, c0 = (c.real for c in sequence_values(_matrix(line, "c", "abc")))
    series = {"r1": z1.real, "x1": z1.imag, "r0": z0.real, "x0": z0.imag}
    index = add_line(draft, line | series | {"c1": c1, "c0": c0, "tan1": 0.0, "tan0": 0.0})
    missed = float(abs(z @ _POSITIVE_SEQUENCE - z1 * _POSITIVE_SEQUENCE).max())
    if missed > 1e-9 * abs(z1):
        draft.coupling_ohm[index] = missed


def _matrix(line: Component, part: str, wires: str) -> Complexes:
    names = [[f"{part}_{max(i, j)}{min(i, j)}" for j in wires] for i in wires]
    return np.array([[line[name] for name in row] for row in names], dtype=np.complex128)


def add_link(draft: PgmDraft, link: Component) -> None:
    """A switch. Between two voltage levels, which a switch cannot join, a tiny impedance."""
    start, end = draft.ends(link)
    closed = bool(link["from_status"] and link["to_status"])
    if draft.kv(start) == draft.kv(end):
        draft.add("switch", link, bus=start, element=end, et="b", closed=closed)
        return
    values = {
        f"{part}{way}{sequence}_pu": _LINK_PU / 2
        for part in "rx"
        for way in ("ft", "tf")
        for sequence in ("", "0")
    }
    shunts = {f"{part}{side}0_pu": 0.0 for part in "gb" for side in "ft"}
    ends = {"from_bus": start, "to_bus": end, "in_service": closed}
    draft.add("impedance", link, sn_mva=1.0, **ends, **values, **shunts)
