"""The elements whose power an optimal power flow chooses, by the rules of pandapower's runopp."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from pandapower import pandapowerNet

from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.model.net.grid_model import GridModel
from gridstudy.model.net.table_columns import element_labels, numbers

# Gives steps x elements of a table's column: the profile, else the table's value, else NaN.
Values = Callable[[str, str], Floats]

POWER_TABLES = ("sgen", "load", "storage")
GENERATOR_TABLES = ("ext_grid", "gen", "sgen")
CONSUMING = ("load", "storage", "dcline_from", "dcline_to")
NO_LIMIT_MW = 1e8  # converters write 1e9 for "no limit"
# pandapower moves a DC line's fixed loss to the other end at exactly zero.
LEAST_SENT_MW = 1e-9


@dataclass(frozen=True, eq=False)
class Units:
    """One entry for each terminal. Powers are injections, and each bound is steps x units."""

    table: NDArray[np.str_]
    """A table of the net, or dcline_from or dcline_to."""
    position: Integers
    node: Integers
    label: NDArray[np.str_]
    is_free: Flags
    """Whether the active power may be chosen."""
    min_p_mw: Floats
    max_p_mw: Floats
    min_q_mvar: Floats
    max_q_mvar: Floats
    held_vm_pu: Floats
    """NaN where the unit regulates no voltage, or the voltage may be chosen."""
    q_per_p: Floats
    """By unit: Q / P where the power factor is constant, and otherwise NaN."""

    def __len__(self) -> int:
        return len(self.table)

    @property
    def sign(self) -> Floats:
        """An injection times this is the power as the element's own table counts it."""
        return np.where(np.isin(self.table, CONSUMING), -1.0, 1.0)

    def of(self, table: str) -> Integers:
        return np.flatnonzero(self.table == table)

    def at_nodes(self, nodes: int) -> sp.csr_array:
        """Node x unit: sums the units' injections by node."""
        entries = (np.ones(len(self)), (self.node, np.arange(len(self))))
        return sp.csr_array(entries, shape=(nodes, len(self)))


def controllable(net: pandapowerNet, table: str) -> Flags:
    """Where nothing is said, only generators are controllable."""
    return np.asarray(np.nan_to_num(numbers(net, table, "controllable"), nan=table == "gen") != 0)


def find_units(net: pandapowerNet, model: GridModel, values: Values) -> Units:
    """The generators of PV and reference buses, and the controllable sgens, loads and storage."""
    parts = []
    for table in np.unique(model.generators.table).tolist():
        rows = model.generators.table == table
        at, node = model.generators.position[rows], model.generators.node[rows]
        parts.append(_units(net, table, at, node, values))
    for table in POWER_TABLES:
        node = model.node_of(net[table]["bus"])
        live = net[table]["in_service"].to_numpy(bool) & (node < model.nodes)
        if len(at := np.flatnonzero(live & controllable(net, table))):
            parts.append(_units(net, table, at, node[at], values))
    joined: dict[str, Any] = {
        field.name: np.concatenate([getattr(part, field.name) for part in parts], axis=-1)
        for field in fields(Units)
    }
    return Units(**joined)


def _units(net: pandapowerNet, table: str, at: Integers, node: Integers, values: Values) -> Units:
    source, _, end = table.partition("_") if table.startswith("dcline") else (table, "", "")

    def column(name: str) -> Floats:
        return values(source, name)[:, at]

    def span(quantity: str) -> tuple[Floats, Floats]:
        low, high = column(f"min_{quantity}"), column(f"max_{quantity}")
        low, high = _bound(low, -np.inf), _bound(high, np.inf)
        return (-high, -low) if table in ("load", "storage") else (low, high)

    min_p, max_p = span("p_mw")
    min_q, max_q = span(f"q_{end}_mvar" if end else "q_mvar")
    held_vm, is_free = np.full(min_p.shape, np.nan), np.full(len(at), table != "xward")
    if end:
        sends = (numbers(net, "dcline", "p_mw")[at] > 0) == (end == "from")
        least, most = np.maximum([min_p, max_p], LEAST_SENT_MW)
        min_p, max_p = np.where(sends, -most, -np.inf), np.where(sends, -least, np.inf)
    elif table == "xward":
        min_p = max_p = np.zeros(min_p.shape)
        held_vm = column("vm_pu")
    elif table in ("gen", "ext_grid"):
        fixed = ~controllable(net, table)[at]
        held_vm = np.where(fixed, column("vm_pu"), np.nan)
        if table == "gen":
            is_free, set_mw = ~fixed, column("p_mw") * column("scaling")
            min_p, max_p = np.where(fixed, set_mw, min_p), np.where(fixed, set_mw, max_p)
    label = np.array(element_labels(net, source))[at]
    bounds = (min_p, max_p, min_q, max_q, held_vm)
    q_per_p = numbers(net, source, "q_mvar_per_mw")[at]
    return Units(np.full(len(at), table), at, node, label, is_free, *bounds, q_per_p)


def _bound(given: Floats, otherwise: float) -> Floats:
    return np.where(np.abs(given) < NO_LIMIT_MW, given, otherwise)


def dc_line_losses(net: pandapowerNet, units: Units) -> tuple[sp.csr_array, Floats]:
    """Rows of `matrix @ p_mw = constant`: received = sent * (1 - loss_percent / 100) - loss_mw."""
    start, end = units.of("dcline_from"), units.of("dcline_to")
    at = units.position[start]
    forward = numbers(net, "dcline", "p_mw")[at] > 0
    kept = 1 - numbers(net, "dcline", "loss_percent")[at] / 100
    factors = np.concatenate([np.where(forward, kept, 1), np.where(forward, 1, kept)])
    entries = (factors, (np.tile(np.arange(len(at)), 2), np.concatenate([start, end])))
    matrix = sp.csr_array(entries, shape=(len(at), len(units)))
    return matrix, -numbers(net, "dcline", "loss_mw")[at]


def unnamed(labels: Iterable[str]) -> list[str]:
    """Labels as a caveat lists its elements: "gen 3" for "gen 3 (North)"."""
    return list(dict.fromkeys(label.partition(" (")[0] for label in labels))
