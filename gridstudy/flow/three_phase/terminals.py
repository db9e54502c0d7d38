"""Which phases each element draws from, as a linear function of the table of profiles."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from pandapower import pandapowerNet

from gridstudy.arrays import Floats, Integers
from gridstudy.errors import InputError, name_some
from gridstudy.flow.three_phase.net_data import in_delta, phases_of
from gridstudy.flow.three_phase.sequences import SequenceModel
from gridstudy.model.compiled.injections import Injections, NodeInputs, Term
from gridstudy.model.net.inverter_rules import ControlledInverters
from gridstudy.model.net.phases import PHASES, phase_of
from gridstudy.model.profiles.frames import PackedProfiles, ever_in_service
from gridstudy.solver.inputs import POWER, SECTIONS, SETPOINT
from gridstudy.solver.three_phase import DELTA, TERMINALS, WYE


class Connection(NamedTuple):
    """Where the elements of a term are connected."""

    term: Term
    nodes: Integers
    shares: Floats
    """Phase x element: the part of its power that each phase, or each side of a delta, takes."""
    first_terminal: Integers
    """WYE or DELTA."""


class PhaseInjections(Injections):
    """The terms of the balanced power flow, each on the phase of its column or its element."""

    def __init__(
        self, net: pandapowerNet, profiles: PackedProfiles, controlled: ControlledInverters | None
    ) -> None:
        super().__init__(net, profiles, controlled, clip_sgen_q=False)

    def connections(self, model: SequenceModel, table: str | None = None) -> Iterator[Connection]:
        """Of all terms that draw power, or of one table's."""
        for term in self.terms:
            if term.section != SETPOINT and table in (None, term.element) and len(term.row):
                yield self._connect(model, term)

    def inverter_connection(self, model: SequenceModel) -> Connection:
        """Of the inverters that follow curves, in their order."""
        assert self.inverters is not None
        own, weight = self.inverters.position, np.zeros(len(self.net.sgen), dtype=np.complex128)
        weight[own] = ever_in_service(self.net, self.profiles, "sgen")[own]
        term = Term("sgen", POWER, weight, np.full(len(weight), -1))
        _, nodes, shares, first_terminal = self._connect(model, term)
        return Connection(term, nodes[own], shares[:, own] * weight[own].real, first_terminal[own])

    def _connect(self, model: SequenceModel, term: Term) -> Connection:
        unearthed, own = np.append(model.unearthed, False), phase_of(term.column)
        phases = np.full(len(term.row), own) if own else phases_of(self.net, term.element)
        nodes, symmetric = self.nodes(model.grid, term.element), phases == "abc"
        shares = np.array([(phases == phase) + symmetric / 3 for phase in PHASES])
        # Without a neutral to return through, a symmetric element acts as a delta.
        delta = in_delta(self.net, term.element) | (symmetric & unearthed[nodes])
        if (stranded := ~delta & unearthed[nodes] & (term.weight != 0)).any():
            raise InputError(
                f"{term.element} {name_some(self.net[term.element].index[stranded])}: draws "
                "from phase to neutral, but no transformer earths that part of the net. Check "
                'vector_group, or connect it between phases by type="delta".'
            )
        return Connection(term, nodes, shares, np.where(delta, DELTA, WYE))

    def at_terminals(self, model: SequenceModel) -> NodeInputs:
        """As `at_nodes`, with `TERMINALS` rows for each node. Per unit of a third of the base."""
        n, balanced = model.grid.nodes, self.at_nodes(model.grid)
        constant = np.zeros(SECTIONS * n * TERMINALS, dtype=np.complex128)
        constant[SETPOINT * n * TERMINALS :: TERMINALS] = balanced.constant[SETPOINT * n :]
        setpoints = balanced.factors[SETPOINT * n :].tocoo()
        cells = [((SETPOINT * n + setpoints.row) * TERMINALS, setpoints.col, setpoints.data)]
        for term, nodes, shares, first_terminal in self.connections(model):
            phase, element = np.nonzero(shares * (nodes < n) * (term.weight != 0))
            target = ((term.section * n + nodes) * TERMINALS + first_terminal)[element] + phase
            weight = 3 * shares[phase, element] * term.weight[element] / model.grid.base_mva
            row = term.row[element]
            np.add.at(constant, target[row < 0], weight[row < 0])
            cells.append((target[row >= 0], row[row >= 0], weight[row >= 0]))
        target, row, weight = map(np.concatenate, zip(*cells, strict=True))
        shape = (len(constant), len(self.table))
        return NodeInputs(constant, sp.csr_array((weight, (target, row)), shape=shape))
