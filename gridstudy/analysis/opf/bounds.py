"""The limits of an optimal power flow, and the sentences that say which of them cannot hold."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from pandapower import pandapowerNet

from gridstudy.analysis.limits import ElementLimits
from gridstudy.analysis.limits.branch_ends import BranchEnds
from gridstudy.analysis.opf.units import GENERATOR_TABLES, Units, unnamed
from gridstudy.arrays import Floats
from gridstudy.caveats.limits import OPF_MODEL
from gridstudy.errors import name_some, raise_problems
from gridstudy.model.net.grid_model import GridModel
from gridstudy.model.net.table_columns import element_labels, numbers

NOTICEABLE = 1e-5  # of a quantity's typical size
LOOSEST_VM_PU = (0.3, 2.0)


@dataclass(frozen=True, eq=False)
class Bounds:
    """lower <= quantity <= upper, each steps x rows and infinite where there is no limit."""

    label: list[str]
    quantity: str
    unit: str
    lower: Floats
    upper: Floats
    typical: float
    """A size of the quantity, which puts breaches of different kinds on one scale."""
    reluctance: float = 1.0
    """How much dearer a breach is than others, when looking for the limits at fault."""

    def breaches(self, value: Floats, step: int) -> list[tuple[float, str]]:
        """The size and the wording of each label's largest breach."""
        limit = np.clip(value, self.lower[step], self.upper[step])
        size = np.abs(value - limit) / self.typical
        rows = sorted(np.flatnonzero(size > NOTICEABLE), key=lambda row: size[row])
        return [
            (
                size[row],
                f"the {self.quantity} of {label} would be {value[row]:.5g} {self.unit} against "
                f"a limit of {limit[row] + 0:.5g}",
            )
            for label, row in {self.label[row]: row for row in rows}.items()
        ]


def name_breaches(watched: list[tuple[Bounds, Floats]], step: int) -> str:
    """The limits that the nearest state breaks, largest breach first; empty if it breaks none."""
    found = sorted(
        (b for bounds, value in watched for b in bounds.breaches(value, step)), reverse=True
    )
    if not found:
        return ""
    more = f"; and {len(found) - 8} more" if len(found) > 8 else ""
    sentences = "; ".join(sentence for _, sentence in found[:8])
    return f"The limits cannot all hold. In the nearest state, {sentences}{more}."


def power_bounds(units: Units, typical_mw: float, method: str) -> tuple[Bounds, Bounds]:
    """Of the units' active and reactive injections."""
    label = units.label.tolist()
    active = Bounds(label, "output", "MW", units.min_p_mw, units.max_p_mw, typical_mw, 100)
    reactive = Bounds(
        label, "reactive output", "Mvar", units.min_q_mvar, units.max_q_mvar, typical_mw
    )
    _refuse_crossed([active] if method == "dc" else [active, reactive])
    return active, reactive


def loading_bounds(ends: BranchEnds, steps: int) -> Bounds:
    limit = np.broadcast_to(ends.limit_percent, (steps, len(ends.label)))
    return Bounds(ends.label, "loading", "%", np.full(limit.shape, -np.inf), limit, 100)


def angle_bounds(net: pandapowerNet, model: GridModel, steps: int) -> tuple[sp.csr_array, Bounds]:
    """The matrix from node angles in rad to degrees across the limited branches, and its bounds."""
    limit = np.full((2, len(model.branches)), np.nan)
    label = np.empty(len(model.branches), dtype=object)
    for table in (table for table in ("line", "trafo") if len(net[table])):
        rows = model.branches.rows[table]
        limit[:, rows] = [numbers(net, table, f"{end}_angle_degree") for end in ("min", "max")]
        label[rows] = element_labels(net, table)
    limited = np.flatnonzero(model.branches.active & np.isfinite(limit).any(axis=0))
    limit = np.where(np.isnan(limit), [[-np.inf], [np.inf]], limit)
    lower, upper = (np.tile(side[limited], (steps, 1)) for side in limit)
    bounds = Bounds(label[limited].tolist(), "angle difference", "degrees", lower, upper, 10)
    _refuse_crossed([bounds])
    return model.incidence[limited] * np.degrees(1), bounds


def voltage_bounds(
    net: pandapowerNet, model: GridModel, limits: ElementLimits, units: Units, method: str
) -> tuple[Bounds, list[str]]:
    """The tightest limits of each node's buses and generators, or the setpoint that it holds."""
    lowest, highest = (np.full(model.nodes + 1, limit) for limit in LOOSEST_VM_PU)
    np.maximum.at(lowest, model.bus_node, limits.min_vm_pu.to_numpy())
    np.minimum.at(highest, model.bus_node, limits.max_vm_pu.to_numpy())
    node, at = units.node[units.of("gen")], units.position[units.of("gen")]
    own_highest = numbers(net, "gen", "max_vm_pu")[at]
    np.fmax.at(lowest, node, numbers(net, "gen", "min_vm_pu")[at])
    np.fmin.at(highest, node, np.where(own_highest > 0, own_highest, np.nan))
    label = np.full(model.nodes + 1, "an inner node of a branch", dtype=object)
    label[model.bus_node] = element_labels(net, "bus")
    held = np.full((2, len(units.held_vm_pu), model.nodes), np.nan)
    np.fmax.at(held[0].T, units.node, units.held_vm_pu.T)
    np.fmin.at(held[1].T, units.node, units.held_vm_pu.T)
    lower, upper = np.where(np.isnan(held), np.array([lowest, highest])[:, None, :-1], held)
    bounds = Bounds(label[:-1].tolist(), "voltage", "pu", lower, upper, 0.1)
    if method == "dc":
        return bounds, []
    _refuse_crossed([bounds])
    outside = ((lower > highest[:-1] + 1e-9) | (upper < lowest[:-1] - 1e-9)).any(axis=0)
    note = OPF_MODEL(
        f"The voltage of {name_some(label[:-1][outside])} is outside its limits: a source that is "
        "not controllable holds it there.",
        elements=unnamed(label[:-1][outside]),
    )
    return bounds, [note] if outside.any() else []


@dataclass(frozen=True, eq=False)
class Reserves:
    """bounds.lower <= offset + headroom @ p_mw, with a row for up and a row for down."""

    headroom: sp.csr_array
    offset: Floats
    bounds: Bounds
    notes: list[str]


def reserves(units: Units, required_mw: Floats, typical_mw: float) -> Reserves:
    """sum(max_p - p) >= up and sum(p - min_p) >= down, over the controllable generators."""
    generates = units.is_free & np.isin(units.table, GENERATOR_TABLES)
    limit = np.array([units.max_p_mw, units.min_p_mw])
    counts = generates & np.isfinite(limit).all(axis=1)
    sign = np.array([[-1.0], [1.0]])
    offset = -sign * np.where(counts[:, None], limit, 0).sum(axis=2)
    lower = np.where(required_mw > 0, required_mw, -np.inf)
    label = ["the generators upward", "the generators downward"]
    bounds = Bounds(label, "reserve", "MW", lower, np.full(lower.shape, np.inf), typical_mw, 0.1)
    notes: list[str] = [
        OPF_MODEL(
            f"The {way} reserve leaves out {name_some(units.label[left])}, for lack of a {column}.",
            elements=unnamed(units.label[left]),
        )
        for way, column, left, needed in zip(
            ("up", "down"),
            ("max_p_mw", "min_p_mw"),
            generates & ~counts,
            required_mw.T,
            strict=True,
        )
        if left.any() and needed.any()
    ]
    return Reserves(sp.csr_array(sign * counts), offset.T, bounds, notes)


def _refuse_crossed(families: list[Bounds]) -> None:
    problems = [
        f"the {bounds.quantity} of {name_some(np.array(bounds.label)[crossed])} has a minimum "
        "above its maximum, or setpoints that disagree. Correct them."
        for bounds in families
        if (crossed := (bounds.lower > bounds.upper).any(axis=0)).any()
    ]
    raise_problems("The net", problems)
