"""What each load, generator and bus takes or gives in a solved segment, as element x step."""

import numpy as np
import scipy.sparse as sp

from gridstudy.arrays import Complexes, Floats, Integers
from gridstudy.flow.balanced.segments import FROM, DcSegment, Segment
from gridstudy.model.net.reactive_sharing import open_unalike, share_open_ranges
from gridstudy.model.net.variables import CONSUMERS
from gridstudy.solver.load_model import power_at

SIGNS = {table: consumer.sign for table, consumer in CONSUMERS.items()} | {"motor": 1}


def _zeros(s: Segment, table: str) -> Complexes:
    return np.zeros((len(s.injections.net[table]), s.table.shape[1]), dtype=np.complex128)


def _injected(s: Segment, element: str) -> Complexes:
    """What elements are set to inject, at the solved voltage. Zero where they are cut off."""
    nodes = s.injections.nodes(s.model, element)
    total = np.zeros((len(nodes), s.table.shape[1]), dtype=np.complex128)
    parts = s.injections.powers(element, s.table)
    total += power_at(parts, lambda: 1.0 if isinstance(s, DcSegment) else s.vm_pu(nodes))
    if element == "sgen" and (inverters := s.injections.inverters):
        total[inverters.position] = s.inverter_mva()
    total[nodes == s.model.nodes] = 0
    return total


def vm_or_zero(s: Segment, table: str) -> Floats:
    return np.nan_to_num(s.vm_pu(s.model.node_of(s.injections.net[table]["bus"])))


def consumed(s: Segment, table: str) -> Complexes:
    """The power of an element that is no generator, counted as consumption."""
    power = _zeros(s, table) if table == "shunt" else -_injected(s, table)
    if table in s.model.shunt_mva:
        power += s.model.shunt_mva[table][:, None] * vm_or_zero(s, table) ** 2
    if table == "xward":
        power += s.branch_power(s.model.branches.rows["xward"], FROM)
        power -= _xward_slack_share(s)
    return power


def _xward_slack_share(s: Segment) -> Floats:
    each, share = s.model.generators, _zeros(s, "xward").real
    own = (each.table == "xward") & (each.slack_weight != 0)
    if s.state.options.distributed_slack and own.any():
        nodes = s.injections.nodes(s.model, "xward")[each.position[own]]
        weight = each.slack_weight[own] / np.bincount(nodes, each.slack_weight[own])[nodes]
        share[each.position[own]] = weight[:, None] * s.excess(nodes).real
    return share


def generated(s: Segment, element: str) -> Complexes:
    """Generators at one node share its slack power and its Q as they do in pandapower."""
    each, power = s.model.generators, _injected(s, element)
    own = each.table == element
    if own.any():
        excess = s.excess(each.node[own])
        p_mw = _slack_shares(s)[own, None] * excess.real
        power[each.position[own]] += p_mw + 1j * _reactive_share(
            s, np.flatnonzero(own), excess.imag
        )
    return power


def _sum_at_node(s: Segment, values: Floats) -> Floats:
    return np.bincount(s.model.generators.node, values).astype(float)[s.model.generators.node]


def _slack_shares(s: Segment) -> Floats:
    each = s.model.generators
    sharing = each.is_slack | (s.state.options.distributed_slack & (each.slack_weight != 0))
    weight = np.where(sharing, each.slack_weight, 0.0)
    by_weight = (_sum_at_node(s, weight) > 0) & (not isinstance(s, DcSegment))
    weight = np.where(by_weight, weight, sharing)
    return weight / np.where(sharing, _sum_at_node(s, weight), 1.0)


def _reactive_share(s: Segment, rows: Integers, node_q_mvar: Floats) -> Floats:
    """Each generator stands at the same fraction of its range, or they share equally if none has
    one. With limits enforced, slacks take what the others at their node cannot.
    """
    each = s.model.generators
    span = each.max_q_mvar - each.min_q_mvar
    total_span, count = _sum_at_node(s, span), _sum_at_node(s, np.ones(len(span)))
    ranged = (total_span != 0) & (count > 1)
    slope = np.where(ranged, span / np.where(ranged, total_span, 1), 1 / count)
    offset = np.where(ranged, each.min_q_mvar - slope * _sum_at_node(s, each.min_q_mvar), 0)
    q_mvar = offset[rows, None] + slope[rows, None] * node_q_mvar
    for i in np.flatnonzero(count[rows] > 1):
        here = np.flatnonzero(each.node == each.node[rows[i]])
        low, high, slack = each.min_q_mvar[here], each.max_q_mvar[here], each.is_slack[here]
        if open_unalike(low, high):
            shares = share_open_ranges(low, high, node_q_mvar[i])
        else:
            shares = offset[here, None] + slope[here, None] * node_q_mvar[i]
        if s.state.options.enforce_q_lims and slack.any():
            held = np.clip(shares, low[:, None], high[:, None])
            held[slack] = shares[slack] + (shares - held)[~slack].sum(axis=0) / slack.sum()
            shares = held
        q_mvar[i] = shares[here == rows[i]]
    return np.asarray(q_mvar)


def bus_power(s: Segment) -> Complexes:
    """Consumption at each bus. As in pandapower, DC lines count as branches."""
    net, total = s.injections.net, -_injected(s, "bus")
    for table in (*SIGNS, "shunt", "gen", "ext_grid"):
        if table != "bus" and (count := len(net[table])):
            generates = table in ("gen", "ext_grid")
            cells = (net.bus.index.get_indexer(net[table]["bus"]), np.arange(count))
            at_bus = sp.csr_array((np.ones(count), cells), shape=(len(total), count))
            total += at_bus @ (-generated(s, table) if generates else consumed(s, table))
    out_of_service = s.injections.values("bus", "in_service") == 0
    out_of_service = out_of_service[:, s.steps] if out_of_service.shape[1] > 1 else out_of_service
    return np.where(out_of_service, complex(np.nan, np.nan), total)


def dc_line_losses_mw(s: Segment) -> Floats:
    return -(generated(s, "dcline_from") + generated(s, "dcline_to")).real
