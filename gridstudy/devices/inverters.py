"""Solar systems whose inverters follow curves, as static generators of a net."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.arrays import Integers
from gridstudy.devices.results import WHOLE, Devices, Frames, power_between
from gridstudy.errors import InputError, name_some
from gridstudy.model.checks.net_check import check_type
from gridstudy.model.net.inverter_rules import RuleInput
from gridstudy.model.net.inverters import InverterControl
from gridstudy.model.net.pandapower_model import copy_net
from gridstudy.model.profiles.step_net import add_elements
from gridstudy.resources import check_memory


@dataclass(frozen=True, eq=False)
class ControlledSolar:
    """The systems in `rows` of their table are the sgens `elements` of `net`."""

    net: pandapowerNet
    systems: Devices
    rows: Integers
    elements: pd.Index

    @property
    def width(self) -> int:
        return len(self.rows)

    def between(self, steps: slice) -> Frames:
        """The available power, and any Q that holds where the rule sets none."""
        p_mw = power_between(self.systems, steps)[self.rows].T / -1000
        parts = {"p_mw": p_mw}
        if "q_per_p" in self.systems.table and self.systems.table["q_per_p"].any():
            parts["q_mvar"] = p_mw * self.systems.table["q_per_p"].to_numpy()[self.rows]
        labels = self.systems.index[steps], self.elements
        return {("sgen", c): pd.DataFrame(v, *labels, copy=False) for c, v in parts.items()}


def control_pv(net: pandapowerNet, pv: Devices, rule: RuleInput) -> tuple[pandapowerNet, Frames]:
    """Put solar systems into a net, with inverters that follow a rule.

    Parameters
    ----------
    net
        It is not changed.
    pv
        From `simulate_pv`.
    rule
        As for `InverterControl`.

    Returns
    -------
    net, profiles
        A copy of the net with an sgen for each system, and their available power. These profiles
        take the place of ``pv.profiles``.
    """
    check_type(net)
    if not isinstance(pv, Devices) or "inverter_kva" not in pv.table:
        raise InputError("control_pv takes solar systems. Pass the result of simulate_pv.")
    check_memory(16 * len(pv.index) * len(pv.table), "The power of all solar systems")
    solar = as_sgens(net, pv, rule)
    return solar.net, solar.between(WHOLE)


def as_sgens(net: pandapowerNet, pv: Devices, rule: RuleInput) -> ControlledSolar:
    """Their P in the net's table is zero, so without their profiles they are idle."""
    rows = np.flatnonzero(pv.table["inverter_kva"] > 0)
    net, table = copy_net(net), pv.table.iloc[rows]
    if len(unknown := table["bus"][~table["bus"].isin(net.bus.index)].unique()):
        raise InputError(
            f"The net has no bus {name_some(unknown)}. Give the net on which the solar systems "
            "were placed."
        )
    if "phase" not in net.sgen:
        net.sgen["phase"] = pd.Series("abc", net.sgen.index, dtype=object)
    elements = add_elements(
        net,
        "sgen",
        table["bus"],
        name=[f"Solar system {number}" for number in table.index],
        sn_mva=table["inverter_kva"].to_numpy() / 1000,
        phase=table["phase"].to_numpy(),
    )
    InverterControl(net, elements, rule)
    return ControlledSolar(net, pv, rows, elements)
