"""DC power flow: one factorisation, and one solve for all steps."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from gridstudy.arrays import Floats, Integers


class DcSystem:
    """flow = susceptance * (incidence @ angle - shift), with the slacks' angles given."""

    def __init__(
        self, incidence: sp.csr_array, susceptance: Floats, shift: Floats, slack: Integers
    ) -> None:
        self.flow_per_angle = (sp.diags_array(susceptance) @ incidence).tocsr()
        self.shift_flow = -susceptance * shift
        self._shift_injection = incidence.T @ self.shift_flow
        self._slack = slack
        self._free = np.setdiff1d(np.arange(incidence.shape[1]), slack)
        rows = (incidence.T @ self.flow_per_angle).tocsr()[self._free]
        self._from_slack = rows[:, slack]
        self._factors = splu(rows[:, self._free].tocsc()) if len(self._free) else None

    def angles(self, injection: Floats, slack_angle: Floats) -> Floats:
        """Angles for injections, both node x step. Radians and per unit."""
        known = self._shift_injection[self._free, None] + self._from_slack @ slack_angle
        angle = self._solve(injection[self._free] - known)
        angle[self._slack] = slack_angle
        return angle

    def flow_changes(self, injection: Floats) -> Floats:
        """Branch x column: the change in flow for each column of added injections."""
        return np.asarray(self.flow_per_angle @ self._solve(injection[self._free]))

    def _solve(self, power: Floats) -> Floats:
        angle = np.zeros((len(self._free) + len(self._slack), power.shape[1]))
        if self._factors is not None:
            angle[self._free] = self._factors.solve(power)
        return angle
