"""What each element draws or holds at each step, as a linear function of one table of profiles."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from pandapower import pandapowerNet

from gridstudy.arrays import Complexes, Flags, Floats, Integers
from gridstudy.errors import InputError
from gridstudy.model.compiled.inverters import InverterInputs
from gridstudy.model.net.grid_model import GridModel
from gridstudy.model.net.inverter_rules import ControlledInverters
from gridstudy.model.net.variables import CONSUMERS, SETPOINT_COLUMNS, SETPOINTS, ZIP_COLUMNS
from gridstudy.model.profiles.frames import PackedProfiles, input_values
from gridstudy.solver.inputs import CURRENT, IMPEDANCE, POWER, SECTIONS, SETPOINT
from gridstudy.solver.load_model import ZipParts

Steps = slice | Integers


@dataclass(frozen=True)
class Term:
    """For each element of a table: weight, times table[row] unless row is -1.

    `element` is a table's name, or dcline_from or dcline_to. Powers are in MVA and, in the sections
    of `solver.inputs`, count as injected.
    """

    element: str
    section: int
    weight: Complexes
    row: Integers
    column: str = ""
    """The column that the values come from, unless they are worked out from several."""


class NodeInputs(NamedTuple):
    """given = constant + factors @ table, per unit, in the sections of `solver.inputs`."""

    constant: Complexes
    factors: sp.csr_array

    def at(self, section: int, nodes: Integers, table: Floats) -> Complexes:
        rows = section * (len(self.constant) // SECTIONS) + nodes
        factors = self.factors[rows]
        used = np.unique(factors.indices)
        return np.asarray(self.constant[rows, None] + factors[:, used] @ table[used])

    def is_passive(self) -> Flags:
        given = (self.constant != 0) | (np.diff(self.factors.indptr) > 0)
        return np.asarray(~given.reshape(SECTIONS, -1).any(axis=0))


class Injections:
    """The terms of a net with its profiles. `table` is the profiles' own, unless a quantity is a
    product of several profiles and needs rows of its own.
    """

    def __init__(
        self,
        net: pandapowerNet,
        profiles: PackedProfiles,
        controlled: ControlledInverters | None = None,
        *,
        clip_sgen_q: bool,
    ) -> None:
        self.net, self.profiles = net, profiles
        self.inverters = InverterInputs(net, profiles, controlled) if controlled else None
        self.terms: list[Term] = []
        self._tables = [profiles.table]
        for table in CONSUMERS:
            if len(net[table]):
                self._add_consumers(table, clip_q=clip_sgen_q and table == "sgen")
        self._add_motors()
        self._add_generators()
        self.table = profiles.table if len(self._tables) == 1 else np.vstack(self._tables)
        del self._tables

    def values(self, table: str, column: str) -> Floats:
        return input_values(self.net, self.profiles, table, column)

    def _add(
        self, element: str, section: int, unit: complex, values: Floats, column: str = ""
    ) -> None:
        """Add unit * values, which is element x step, or one column if nothing varies."""
        weight, row = np.full(len(values), unit, dtype=np.complex128), np.full(len(values), -1)
        varies = np.zeros(len(values), dtype=bool)
        if values.shape[1] > 1 or self.profiles.frames:
            # Judged by the profiles' shape alone, so that every block of a stream does the same.
            varies[:] = self._has_profile(element.removesuffix("_from").removesuffix("_to"))
        row[varies] = sum(map(len, self._tables)) + np.arange(varies.sum())
        weight[~varies] *= np.nan_to_num(values[~varies, 0])
        if varies.any():
            shape = (varies.sum(), len(self.profiles.index))
            self._tables.append(np.broadcast_to(np.nan_to_num(values[varies]), shape))
        self.terms.append(Term(element, section, weight, row, column))

    def _has_profile(self, table: str) -> Flags:
        elements = self.net[table].index
        columns = [frame.columns for key, frame in self.profiles.items() if key[0] == table]
        return np.asarray(elements.isin(np.concatenate(columns) if columns else []))

    def _add_column(
        self, element: str, section: int, unit: complex, key: tuple[str, str], factor: Floats
    ) -> None:
        """Add unit * factor * a column, reading the profile in place if the factor is constant."""
        table, column = key
        if factor.shape[1] > 1:
            self._add(element, section, unit, factor * self.values(table, column), column)
            return
        elements = self.net[table]
        value = np.zeros(len(elements))
        if table != "bus":
            value = elements[column].to_numpy(float, na_value=np.nan, copy=True)
        row = np.full(len(elements), -1)
        if (frame := self.profiles.get(key)) is not None:
            positions = elements.index.get_indexer(frame.columns)
            value[positions] = 1
            row[positions] = self.profiles.first_row[key] + np.arange(len(positions))
        weight = (np.nan_to_num(factor[:, 0] * value) * unit).astype(np.complex128)
        if weight.any():
            self.terms.append(Term(element, section, weight, row, column))

    def _scaling(self, table: str) -> Floats:
        if table == "bus":
            return np.ones((len(self.net.bus), 1))
        in_service: Floats = (self.values(table, "in_service") != 0).astype(float)
        return in_service if table.endswith("ward") else in_service * self.values(table, "scaling")

    def _add_consumers(self, table: str, *, clip_q: bool) -> None:
        sign, p_columns, q_columns = CONSUMERS[table]
        scaling = self._scaling(table)
        shares: list[dict[int, Floats]] = [{POWER: scaling}, {POWER: scaling}]
        if table == "load":
            i_p, i_q, z_p, z_q = (np.nan_to_num(self.values(table, c)) / 100 for c in ZIP_COLUMNS)
            shares = [
                {POWER: scaling * (1 - i - z), CURRENT: scaling * i, IMPEDANCE: scaling * z}
                for i, z in ((i_p, z_p), (i_q, z_q))
            ]
        if clip_q:  # as runpp does when it enforces reactive limits
            q_mvar = self.values(table, "q_mvar")
            for column, bound in (("min_q_mvar", np.fmax), ("max_q_mvar", np.fmin)):
                if column in self.net[table]:
                    q_mvar = bound(q_mvar, self.values(table, column))
            self._add(table, POWER, -1j * sign, scaling * q_mvar)
            q_columns = ()
        for unit, columns, share in zip((1, 1j), (p_columns, q_columns), shares, strict=True):
            for section, factor in share.items():
                for column in columns if factor.any() else ():
                    self._add_column(table, section, -sign * unit, (table, column), factor)

    def _add_motors(self) -> None:
        if len(self.net.motor):
            mechanical, loading, efficiency, cos_phi = (
                self.values("motor", column)
                for column in ("pn_mech_mw", "loading_percent", "efficiency_percent", "cos_phi")
            )
            with np.errstate(all="ignore"):  # a motor that is out of service may lack its data
                p_mw = mechanical * loading / efficiency * self._scaling("motor")
                self._add("motor", POWER, -1, p_mw)
                self._add("motor", POWER, -1j, np.abs(p_mw) * np.sqrt(1 / cos_phi**2 - 1))

    def _add_generators(self) -> None:
        self._add_column("gen", POWER, 1, ("gen", "p_mw"), self.values("gen", "scaling"))
        if len(self.net.dcline):
            p_mw = self.values("dcline", "p_mw")
            kept = 1 - self.values("dcline", "loss_percent") / 100
            arriving = np.abs(p_mw) * kept - self.values("dcline", "loss_mw")
            self._add("dcline_from", POWER, 1, np.where(p_mw > 0, -p_mw, arriving))
            self._add("dcline_to", POWER, 1, np.where(p_mw > 0, arriving, p_mw))
        for element, key in SETPOINT_COLUMNS.items():
            if element != "ext_grid" and (count := len(self.net[key[0]])):
                self._add_column(element, SETPOINT, 1, key, np.ones((count, 1)))
        angle = np.deg2rad(self.values("ext_grid", "va_degree"))
        for unit, factor in ((1, np.cos(angle)), (1j, np.sin(angle))):
            self._add_column("ext_grid", SETPOINT, unit, ("ext_grid", "vm_pu"), factor)

    def powers(self, element: str, table: Floats) -> ZipParts:
        """Element x step, for these columns of the table."""
        parts: dict[int, Complexes] = {}
        for term in self.terms:
            if term.element == element and term.section != SETPOINT:
                if term.section not in parts:
                    parts[term.section] = np.zeros((len(term.row), table.shape[1]), complex)
                total, varies = parts[term.section], term.row >= 0
                total[~varies] += term.weight[~varies, None]
                total[varies] += term.weight[varies, None] * table[term.row[varies]]
        return parts

    def nodes(self, model: GridModel, element: str) -> Integers:
        """The node of each element; the dead one for a generator that is not running."""
        if element == "bus":
            return model.bus_node
        if element in CONSUMERS or element == "motor":
            return model.node_of(self.net[element]["bus"])
        return self._generator_nodes(model, element, np.ones(len(model.generators.node), bool))

    def _generator_nodes(self, model: GridModel, element: str, among: Flags) -> Integers:
        nodes = np.full(
            len(self.net[element.removesuffix("_from").removesuffix("_to")]), model.nodes
        )
        own = among & (model.generators.table == element)
        nodes[model.generators.position[own]] = model.generators.node[own]
        return nodes

    def at_nodes(self, model: GridModel) -> NodeInputs:
        n = model.nodes
        # The first generator at a node gives its setpoint, and external grids come first.
        leading = np.zeros(len(model.generators.node), dtype=bool)
        leading[np.unique(model.generators.node, return_index=True)[1]] = True
        nodes_of = {e: self.nodes(model, e) for e in {term.element for term in self.terms}}
        targets, rows, weights = [], [], []
        for term in self.terms:
            is_setpoint = term.section == SETPOINT
            nodes = nodes_of[term.element]
            if is_setpoint:
                nodes = self._generator_nodes(model, term.element, leading)
            used = (nodes < n) & (term.weight != 0)
            targets.append(term.section * n + nodes[used])
            rows.append(term.row[used])
            weights.append(term.weight[used] / (1 if is_setpoint else model.base_mva))
        target, row, weight = map(np.concatenate, (targets, rows, weights))
        constant = np.zeros(SECTIONS * n, dtype=np.complex128)
        np.add.at(constant, target[row < 0], weight[row < 0])
        varying = (weight[row >= 0], (target[row >= 0], row[row >= 0]))
        return NodeInputs(constant, sp.csr_array(varying, shape=(SECTIONS * n, len(self.table))))

    def check_shared_setpoints(self, model: GridModel, steps: Steps) -> None:
        """Generators at one node cannot hold different voltages."""
        each, columns = model.generators, SETPOINT_COLUMNS
        angle = ("ext_grid", "va_degree")
        if not any(key in self.profiles for key in SETPOINTS):
            return
        shape = len(self.profiles.index)
        for node in np.flatnonzero(np.bincount(each.node) > 1):
            here = list(
                zip(each.table[each.node == node], each.position[each.node == node], strict=True)
            )
            vm_pu = [np.broadcast_to(self.values(*columns[t])[i], shape)[steps] for t, i in here]
            differs = np.ptp(vm_pu, axis=0) > 1e-8
            if grids := [i for table, i in here if table == "ext_grid"]:
                va_degree = np.broadcast_to(self.values(*angle)[grids], (len(grids), shape))
                differs |= np.ptp(va_degree[:, steps], axis=0) > 1e-8
            if differs.any():
                names = " and ".join(f"{t} {self.net[columns[t][0]].index[i]}" for t, i in here)
                raise InputError(
                    f"{names} share a bus but have different voltage setpoints at "
                    f"{self.profiles.index[steps][np.argmax(differs)]}. Give them one profile."
                )
