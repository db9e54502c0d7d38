"""Which columns of a net may have a profile, and how each acts on the power flow."""

from typing import NamedTuple

from pandapower import pandapowerNet


class Consumer(NamedTuple):
    """A table of constant-power elements. `sign` is -1 if its power counts as generation."""

    sign: int
    p_columns: tuple[str, ...]
    q_columns: tuple[str, ...]


PHASES_MW = ("p_a_mw", "p_b_mw", "p_c_mw")
PHASES_MVAR = ("q_a_mvar", "q_b_mvar", "q_c_mvar")
CONSUMERS = {
    "load": Consumer(1, ("p_mw",), ("q_mvar",)),
    "sgen": Consumer(-1, ("p_mw",), ("q_mvar",)),
    "storage": Consumer(1, ("p_mw",), ("q_mvar",)),
    "asymmetric_load": Consumer(1, PHASES_MW, PHASES_MVAR),
    "asymmetric_sgen": Consumer(-1, PHASES_MW, PHASES_MVAR),
    "ward": Consumer(1, ("ps_mw",), ("qs_mvar",)),
    "xward": Consumer(1, ("ps_mw",), ("qs_mvar",)),
    "bus": Consumer(1, ("p_mw", *PHASES_MW), ("q_mvar", *PHASES_MVAR)),
}
BUS_POWERS = tuple(("bus", c) for c in CONSUMERS["bus"].p_columns + CONSUMERS["bus"].q_columns)
ZIP_COLUMNS = ("const_i_p_percent", "const_i_q_percent", "const_z_p_percent", "const_z_q_percent")
SETPOINT_COLUMNS = {
    "ext_grid": ("ext_grid", "vm_pu"),
    "gen": ("gen", "vm_pu"),
    "xward": ("xward", "vm_pu"),
    "dcline_from": ("dcline", "vm_from_pu"),
    "dcline_to": ("dcline", "vm_to_pu"),
}
SETPOINTS = (*SETPOINT_COLUMNS.values(), ("ext_grid", "va_degree"))

_SWITCHED = ("scaling", "in_service")
# These change what the nodes are given. The admittance matrix stays.
_INJECTIONS = {
    "load": (*_SWITCHED, *ZIP_COLUMNS),
    "sgen": (*_SWITCHED, "min_q_mvar", "max_q_mvar"),
    "storage": _SWITCHED,
    "asymmetric_load": _SWITCHED,
    "asymmetric_sgen": _SWITCHED,
    "motor": (*_SWITCHED, "pn_mech_mw", "loading_percent", "cos_phi", "efficiency_percent"),
    "gen": ("p_mw", "scaling", "vm_pu"),
    "ext_grid": ("vm_pu", "va_degree"),
    "dcline": ("p_mw", "loss_percent", "loss_mw", "vm_from_pu", "vm_to_pu"),
    "xward": ("vm_pu",),
}
# These change the model itself. Steps with equal values are solved together.
STATES = {
    "bus": ("in_service",),
    "switch": ("closed",),
    "line": (
        "in_service",
        "r_ohm_per_km",
        "x_ohm_per_km",
        "temperature_degree_celsius",
        "max_i_ka",
        "df",
    ),
    "trafo": ("in_service", "tap_pos", "tap2_pos", "shift_degree", "df"),
    "trafo3w": ("in_service", "tap_pos"),
    "impedance": ("in_service",),
    "shunt": ("in_service", "step", "p_mw", "q_mvar"),
    "ward": ("in_service", "pz_mw", "qz_mvar"),
    "xward": ("in_service", "pz_mw", "qz_mvar"),
    "gen": ("in_service", "min_q_mvar", "max_q_mvar", "slack_weight"),
    "ext_grid": ("in_service", "slack_weight"),
    "dcline": ("in_service",),
}
# Only an optimal power flow reads these.
P_BOUNDS, Q_BOUNDS = ("min_p_mw", "max_p_mw"), ("min_q_mvar", "max_q_mvar")
BOUNDS = {
    "gen": P_BOUNDS,
    "sgen": P_BOUNDS,
    **dict.fromkeys(("load", "storage", "ext_grid"), P_BOUNDS + Q_BOUNDS),
}


def profile_tables() -> list[str]:
    return list(CONSUMERS | _INJECTIONS | STATES)


def profile_columns(net: pandapowerNet, table: str) -> list[str]:
    """The columns of this net's table that may have a profile."""
    consumer = CONSUMERS.get(table)
    columns = [*consumer.p_columns, *consumer.q_columns] if consumer else []
    columns += [c for kind in (_INJECTIONS, STATES, BOUNDS) for c in kind.get(table, ())]
    return [c for c in columns if c in net[table] or (table, c) in BUS_POWERS]
