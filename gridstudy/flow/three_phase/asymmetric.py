"""Rewrite a net's loads and generators so that runpp_3ph reads them as gridstudy does.

runpp_3ph knows no `phase` column. It leaves out storage, motors, the constant power of wards, and
any load or sgen whose type is neither "wye" nor "delta".
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.arrays import Complexes, Flags, Floats
from gridstudy.errors import name_some
from gridstudy.flow.three_phase.net_data import PHASED_TABLES, in_delta, phases_of
from gridstudy.model.net.phases import PHASES
from gridstudy.model.net.table_columns import numbers, texts
from gridstudy.model.net.variables import ZIP_COLUMNS
from gridstudy.model.profiles.step_net import next_indices

_TYPED_TABLES = ("load", "sgen", "asymmetric_load", "asymmetric_sgen")


def misread_notes(net: pandapowerNet) -> Iterator[str]:
    """Where a plain call of runpp_3ph on this net gives other numbers, phases aside."""
    left_out = []
    for table in (*_TYPED_TABLES, "storage", "motor", "ward"):
        rows = net[table]["in_service"].to_numpy(bool)
        if table in _TYPED_TABLES:
            rows = rows & ~np.isin(texts(net, table, "type"), ("wye", "delta"))
        if rows.any():
            left_out.append(f"{table} {name_some(net[table].index[rows])}")
    if left_out:
        yield (
            f"{'; '.join(left_out)}: counted here, as in a balanced power flow. runpp_3ph "
            'omits the power of storage, motors and wards, and of any type but "wye" and "delta".'
        )
    if (dependent := zip_shares(net).any(axis=0)).any():
        yield (
            f"load {name_some(net.load.index[dependent])}: follows the voltage of its own phases "
            "here. runpp_3ph takes it as constant power."
        )


def zip_shares(net: pandapowerNet) -> Floats:
    """Of each load in service: the shares of P and Q at constant current, then impedance."""
    shares = np.nan_to_num([numbers(net, "load", column) for column in ZIP_COLUMNS]) / 100
    return np.asarray(shares * net.load["in_service"].to_numpy(bool))


def make_asymmetric(net: pandapowerNet, bus_voltage: Complexes | None = None) -> None:
    """Replace such elements by asymmetric ones of the same name, in place.

    Given the voltages as phase x bus, voltage-dependent loads become what they draw at those.
    """
    for table in (table for table in _TYPED_TABLES if len(net[table])):
        net[table]["type"] = np.where(in_delta(net, table), "delta", "wye").astype(object)
    for table in (table for table in (*PHASED_TABLES, "ward") if len(net[table])):
        phases = phases_of(net, table)
        moved = (phases != "abc") | (table not in _TYPED_TABLES)
        power = _power_mva(net, table) * [(phases == p) + (phases == "abc") / 3 for p in PHASES]
        if table == "load" and bus_voltage is not None:
            moved |= zip_shares(net).any(axis=0)
            power = _at_voltage(net, power, bus_voltage)
        moved &= net[table]["in_service"].to_numpy(bool)
        if moved.any():
            _add_asymmetric(
                net, table, net[table][moved], power[:, moved], in_delta(net, table)[moved]
            )
            if table == "ward":
                net.ward[["ps_mw", "qs_mvar"]] = 0.0
            else:
                net[table]["in_service"] = net[table]["in_service"].to_numpy(bool) & ~moved


def _power_mva(net: pandapowerNet, table: str) -> Complexes:
    def read(column: str) -> Floats:
        return numbers(net, table, column)

    if table == "ward":
        return np.asarray(read("ps_mw") + 1j * read("qs_mvar"))
    if table != "motor":
        return np.asarray((read("p_mw") + 1j * read("q_mvar")) * read("scaling"))
    with np.errstate(all="ignore"):  # a motor that is out of service may lack its data
        p_mw = read("pn_mech_mw") * read("loading_percent") / read("efficiency_percent")
        p_mw *= read("scaling")
        return np.asarray(p_mw + 1j * np.abs(p_mw) * np.tan(np.arccos(read("cos_phi"))))


def _at_voltage(net: pandapowerNet, power: Complexes, bus_voltage: Complexes) -> Complexes:
    """The ZIP model apart from `solver.load_model`, so that the self-check can find it wrong."""
    v = bus_voltage[:, net.bus.index.get_indexer(net.load["bus"])]
    vm = np.nan_to_num(abs(np.where(in_delta(net, "load"), (v - v[[1, 2, 0]]) / 3**0.5, v)), nan=1)
    i_p, i_q, z_p, z_q = zip_shares(net)
    p, q = (1 + i * (vm - 1) + z * (vm**2 - 1) for i, z in ((i_p, z_p), (i_q, z_q)))
    return np.asarray(power.real * p + 1j * power.imag * q)


def _add_asymmetric(
    net: pandapowerNet, table: str, elements: pd.DataFrame, power: Complexes, delta: Flags
) -> None:
    target = "asymmetric_sgen" if table == "sgen" else "asymmetric_load"
    own = net[target]
    columns = {
        "name": elements["name"].to_numpy(object),
        "bus": elements["bus"].to_numpy(),
        **{f"p_{phase}_mw": part.real for phase, part in zip(PHASES, power, strict=True)},
        **{f"q_{phase}_mvar": part.imag for phase, part in zip(PHASES, power, strict=True)},
        "scaling": 1.0,
        "in_service": True,
        "type": np.where(delta, "delta", "wye").astype(object),
    }
    added = pd.DataFrame(columns, next_indices(own, len(elements)))
    net[target] = (
        pd.concat([own, added])
        if len(own)
        else added.reindex(columns=own.columns.union(added.columns, sort=False))
    )
