"""Inverters that follow curves, under InverterControl or pandapower's DERController."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet
from pandapower.control.basic_controller import Controller
from pandapower.control.controller import DERController as der

from gridstudy.arrays import Floats
from gridstudy.errors import InputError, name_some
from gridstudy.model.net.der_controllers import Unmodelled, read_der
from gridstudy.model.net.inverter_rules import (
    ControlledInverters,
    RuleInput,
    rules_for,
)
from gridstudy.model.net.table_columns import numbers

_AT_REST = 1e-8  # of the rating


class InverterControl(Controller):  # type: ignore[misc]
    """Have static generators follow Volt-VAr, Volt-Watt or cos φ(P), within their `sn_mva`.

    As any pandapower controller, it adds itself to the net. `p_mw`, or its profile, is then the
    available power. `run_power_flow` solves the curves in its kernels, also in three phases.

    Parameters
    ----------
    net : pandapowerNet
    element_index : int or iterable of int
        Indices of net.sgen.
    rule : str or mapping
        "vde_4105_q_u", "vde_4105_cos_phi", "ieee_1547_b" or "as_nzs_4777_a". Or points for some
        of "volt_var" (pu, Q), "volt_watt" (pu, highest P) and "cos_phi" (P, cos φ), with powers as
        shares of `sn_mva`. A negative Q or cos φ absorbs reactive power.
    """

    def __init__(
        self, net: pandapowerNet, element_index: int | Iterable[int], rule: RuleInput
    ) -> None:
        if not isinstance(net, pandapowerNet):
            raise InputError(f"InverterControl takes a pandapowerNet, not a {type(net).__name__}.")
        given = element_index if isinstance(element_index, Iterable) else [element_index]
        self.element, self.element_index, self.rule = "sgen", pd.Index(given).tolist(), rule
        self._inverters(net)
        if not isinstance(rule, str):
            self.rule = {name: np.array(points, float).tolist() for name, points in rule.items()}
        super().__init__(net, matching_params={"element_index": self.element_index})

    def _inverters(self, net: pandapowerNet) -> ControlledInverters:
        elements = pd.Index(self.element_index)
        position = net.sgen.index.get_indexer(elements)
        if len(unknown := elements[position < 0]):
            raise InputError(
                f"InverterControl: the net has no sgen {name_some(unknown)}. Give indices of "
                "net.sgen."
            )
        sn_mva = numbers(net, "sgen", "sn_mva")[position]
        if len(unrated := elements[~((sn_mva > 0) & (sn_mva < np.inf))]):
            raise InputError(
                f"InverterControl: sgen {name_some(unrated)} has no sn_mva above zero. Set it to "
                "the inverter's rating."
            )
        vn_kv = net.bus["vn_kv"].reindex(net.sgen["bus"].iloc[position]).to_numpy(float)
        rules = rules_for(self.rule, sn_mva, vn_kv)
        return ControlledInverters(position, sn_mva, np.ones(len(position)), rules)

    # What follows serves pandapower's control loop. The state is in real arrays, which it can save.

    def _in_table(self, net: pandapowerNet) -> Floats:
        return np.asarray(net.sgen.loc[self.element_index, ["p_mw", "q_mvar"]].to_numpy(float))

    def initialize_control(self, net: pandapowerNet) -> None:
        """A value that it wrote itself is not the available power."""
        now = self._in_table(net)
        own = now == getattr(self, "written", np.nan)
        self.available: Floats = np.where(own, getattr(self, "available", now), now)
        self.residual, self.last_residual, self.share = np.zeros_like(now), np.zeros_like(now), 1.0

    def is_converged(self, net: pandapowerNet) -> bool:
        inverters = self._inverters(net)
        vm_pu = net.res_bus["vm_pu"][net.sgen["bus"][self.element_index]].to_numpy(float)
        asked = inverters.output_mva(self.available @ np.array([1, 1j]), vm_pu)
        self.residual = np.nan_to_num(np.c_[asked.real, asked.imag] - self._in_table(net))
        return bool((abs(self.residual) <= _AT_REST * inverters.sn_mva[:, None]).all())

    def control_step(self, net: pandapowerNet) -> None:
        """Part of the way, by the step length of `solver.inverters`."""
        fall = self.last_residual - self.residual
        along = float(np.vdot(self.last_residual, fall))
        self.share = min(self.share * (along / float(np.vdot(fall, fall)) if along > 0 else 2), 1.0)
        self.last_residual = self.residual
        self.written = self._in_table(net) + self.share * self.residual
        net.sgen.loc[self.element_index, ["p_mw", "q_mvar"]] = self.written


def is_inverter_control(controller: Any) -> bool:
    """A subclass may do anything, so it does not count."""
    kinds = (InverterControl, der.DERController)
    return type(controller) in kinds and controller.element == "sgen"


def inverter_controls(net: pandapowerNet) -> list[Any]:
    """Those that are in service."""
    running = net.controller["object"][net.controller["in_service"].to_numpy(bool)]
    return [each for each in running if is_inverter_control(each)]


def controlled_sgens(net: pandapowerNet) -> pd.Index:
    listed = [element for each in inverter_controls(net) for element in each.element_index]
    return net.sgen.index[net.sgen.index.isin(listed)]


def read_inverters(net: pandapowerNet) -> tuple[ControlledInverters | None, list[str]]:
    """In the order of net.sgen, if there are any. Or else what keeps them from the kernels."""
    parts, reasons = [], []
    for each in inverter_controls(net):
        try:
            parts.append(
                each._inverters(net) if type(each) is InverterControl else read_der(net, each)
            )
        except Unmodelled as lack:
            reasons.append(f"a DERController controller with {lack}")
    if not sum(len(part.position) for part in parts) or reasons:
        return None, list(dict.fromkeys(reasons))
    position, order = np.unique(np.concatenate([p.position for p in parts]), return_index=True)
    rules = [rule for part in parts for rule in part.rules]
    if len(position) < len(rules):
        twice = np.bincount(np.concatenate([part.position for part in parts])) > 1
        raise InputError(
            f"sgen {name_some(net.sgen.index[np.flatnonzero(twice)])} is under more than one "
            "inverter controller, and they would undo each other. Keep one."
        )
    sn_mva, limit = np.hstack([[part.sn_mva, part.limit] for part in parts])[:, order]
    return ControlledInverters(position, sn_mva, limit, [rules[i] for i in order]), []
