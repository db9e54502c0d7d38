"""pandapower's DERController, read as inverter rules."""

from dataclasses import replace
from typing import Any

import numpy as np
from pandapower import pandapowerNet
from pandapower.control.controller import DERController as der

from gridstudy.model.net.inverter_rules import (
    ControlledInverters,
    InverterRule,
    cos_phi_points,
    pairs,
)
from gridstudy.solver.inputs import KEEP_P, KEEP_Q


class Unmodelled(Exception):
    """What a DERController has that the kernels lack."""


def read_der(net: pandapowerNet, controller: Any) -> ControlledInverters:
    """Its ratings and buses are those that the net had when it was made."""
    position = net.sgen.index.get_indexer(controller.element_index)
    sn_mva = np.asarray(controller.sn_mva, dtype=float)
    if (position < 0).any() or (net.sgen["bus"].to_numpy()[position] != controller.bus.array).any():
        raise Unmodelled("elements that were since moved or removed")
    if controller.pqv_area is not None:
        raise Unmodelled("a pqv_area")
    if controller.data_source is not None:
        raise Unmodelled("a data source that is not a DFData of P alone")
    if not (sn_mva > 0).all():
        raise Unmodelled("elements that have no sn_mva")
    limit = np.asarray(controller.saturate_sn_mva, dtype=float) / sn_mva
    limit = np.where(np.isnan(limit) | (not controller.saturate_sn_mva_activated), np.inf, limit)
    plain = InverterRule(priority=KEEP_Q if controller.q_prio else KEEP_P, always_on=True)
    return ControlledInverters(
        position, sn_mva, limit, _der_rules(plain, controller.q_model, len(position))
    )


def _der_rules(plain: InverterRule, model: Any, count: int) -> list[InverterRule]:
    kind = type(model)
    if model is None:
        return [plain] * count
    if kind in (der.QModelConstQ, der.QModelCosphiSn):
        each_q = np.broadcast_to(model.step(p_pu=np.ones(count)), count)
        return [replace(plain, volt_var=pairs([1], [q])) for q in each_q]
    if kind in (der.QModelCosphiP, der.QModelCosphiPQ) and model.cosphi:
        tan_phi = model.step(p_pu=np.ones(1))
        rule = replace(plain, cos_phi=cos_phi_points([1], np.sign(tan_phi) / np.hypot(1, tan_phi)))
    elif kind is der.QModelQVCurve and type(curve := model.qv_curve) is der.QVCurve:
        rule = replace(plain, volt_var=pairs(curve.vm_points_pu, curve.q_points_pu))
    elif kind is der.QModelCosphiPCurve and type(curve := model.cosphi_p_curve) is der.CosphiPCurve:
        rule = replace(plain, cos_phi=pairs(curve.p_points_pu, 1 - curve.cosphi_pos))
    else:
        raise Unmodelled(f"a {kind.__name__}")
    points = np.array(rule.volt_var or rule.cos_phi)
    across, up = np.diff(points, axis=0).T
    if not np.isfinite(points).all() or ((across < 0) | (across == 0) & (up != 0)).any():
        raise Unmodelled("a curve that jumps or is out of order")
    if rule.cos_phi and (abs(points[:, 1]) == 1).any():
        raise Unmodelled("a cos φ of 0")
    return [rule] * count
