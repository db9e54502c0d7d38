"""The columns that a power flow needs in each table of a net."""

from gridstudy.model.net.variables import CONSUMERS, ZIP_COLUMNS

_SIDES = ("hv", "mv", "lv")
BUS_COLUMNS = {
    **dict.fromkeys(("line", "impedance", "dcline"), ("from_bus", "to_bus")),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
    **{
        t: ("bus",)
        for t in (*CONSUMERS, "motor", "gen", "ext_grid", "shunt", "switch")
        if t != "bus"
    },
}
SWITCHED_BRANCHES = {"l": "line", "t": "trafo", "t3": "trafo3w"}
SWITCHED_TABLES = {"b": "bus", **SWITCHED_BRANCHES}
"""By a switch's `et`: the table that its `element` refers to."""
POSITIVE = {
    "bus": ("vn_kv",),
    "line": ("parallel",),
    "trafo": ("sn_mva", "vn_hv_kv", "vn_lv_kv", "parallel", "df"),
    "trafo3w": (*(f"sn_{s}_mva" for s in _SIDES), *(f"vn_{s}_kv" for s in _SIDES)),
    "impedance": ("sn_mva",),
    "motor": ("efficiency_percent", "cos_phi"),
    **dict.fromkeys(("gen", "ext_grid", "xward"), ("vm_pu",)),
    "dcline": ("vm_from_pu", "vm_to_pu"),
}
POWERS = {t: (*c.p_columns, *c.q_columns) for t, c in CONSUMERS.items() if t != "bus"}
NUMBERS = {
    **{table: (*columns, "scaling") for table, columns in POWERS.items()},
    "load": (*POWERS["load"], "scaling", *ZIP_COLUMNS),
    "ward": (*POWERS["ward"], "pz_mw", "qz_mvar"),
    "xward": (*POWERS["xward"], "pz_mw", "qz_mvar", "r_ohm", "x_ohm"),
    "line": ("length_km", "r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km", "g_us_per_km"),
    "trafo": ("vk_percent", "vkr_percent", "pfe_kw", "i0_percent", "shift_degree"),
    "trafo3w": (
        *(f"{vk}_{side}_percent" for vk in ("vk", "vkr") for side in _SIDES),
        *("pfe_kw", "i0_percent", "shift_mv_degree", "shift_lv_degree"),
    ),
    "impedance": ("rft_pu", "xft_pu", "rtf_pu", "xtf_pu"),
    "motor": ("pn_mech_mw", "loading_percent", "scaling"),
    "gen": ("p_mw", "scaling"),
    "ext_grid": ("va_degree",),
    "shunt": ("p_mw", "q_mvar", "step"),
    "dcline": ("p_mw", "loss_percent", "loss_mw"),
}
