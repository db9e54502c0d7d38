"""The result of a power flow over time."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.arrays import Floats
from gridstudy.errors import InputError, suggest
from gridstudy.flow.balanced.solution import FastSolution
from gridstudy.flow.engine import Segmented, Solution
from gridstudy.flow.reference.engine import LoopSolution
from gridstudy.flow.three_phase.asymmetric import make_asymmetric
from gridstudy.model.compiled.unsupplied import unsupplied_mw
from gridstudy.model.net.inverters import controlled_sgens
from gridstudy.model.net.phases import of_phase
from gridstudy.model.net.table_columns import numbers
from gridstudy.model.options import Options
from gridstudy.model.profiles.frames import Profiles, input_values
from gridstudy.model.profiles.step_net import apply_step
from gridstudy.report.notebook import summary_html
from gridstudy.solver.inverters import CURTAILED_MW
from gridstudy.timeline import position_of


class FlowNotes(NamedTuple):
    """The notes on the net and its profiles, of the self-check, and on the results."""

    net: tuple[str, ...] = ()
    check: tuple[str, ...] = ()
    results: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class PowerFlow:
    """A power flow over time.

    ``res_bus``, ``res_line``, ``res_trafo`` and pandapower's other result tables are attributes.
    Each of their columns is a DataFrame of time x element index, computed on first use:
    ``flow.res_line.loading_percent``. Transformers also have ``tap_pos``. Each access gives a
    copy, so editing it changes nothing in the flow.

    Attributes
    ----------
    net : pandapowerNet
        A copy of the net that was solved.
    engine : str
        "fast" or "pandapower".
    notes : tuple of str
        What the user should know about this run.
    pandapower_difference_pu : float or None
        The largest voltage difference from pandapower at the steps that were checked.
    """

    net: pandapowerNet
    profiles: Profiles
    options: Options
    solution: Solution
    engine: str
    notes_on: FlowNotes
    pandapower_difference_pu: float | None = None
    _frames: dict[tuple[str, str], pd.DataFrame] = field(default_factory=dict)

    @property
    def notes(self) -> tuple[str, ...]:
        net, check, results = self.notes_on
        return tuple(dict.fromkeys([*net, *self.solution.notes, *check, *results]))

    @property
    def index(self) -> pd.Index:
        """The steps."""
        return self.profiles.index

    @property
    def method(self) -> str:
        """The power flow's method: "ac", "dc" or "3ph"."""
        return self.options.method

    @property
    def converged(self) -> pd.Series:
        """Whether each step is solved. All results of a step that is not are NaN."""
        return pd.Series(self.solution.converged, self.index.view(), name="converged", copy=True)

    @property
    def losses_mw(self) -> pd.Series:
        """Active losses of all lines, transformers, impedances, switches and DC lines."""
        return pd.Series(self._losses_mw, self.index.view(), name="losses_mw", copy=True)

    @property
    def unsupplied_mw(self) -> pd.DataFrame:
        """Time x bus: the load that is cut off from every source. NaN while a bus is supplied."""
        return self._unsupplied_mw.copy()

    @property
    def curtailed_mw(self) -> pd.DataFrame:
        """Time x sgen under inverter control: the available power that its curves and its rating
        held back. Zero while it is cut off.
        """
        elements, solution = controlled_sgens(self.net), self.solution
        if isinstance(solution, Segmented) and solution.inverters:
            values = solution.inverters.read(CURTAILED_MW, None, solution.sensed_vm_pu())
        elif isinstance(solution, LoopSolution):
            values = solution.curtailed_mw(self.net)[self.net.sgen.index.get_indexer(elements)]
        else:
            values = np.zeros((len(elements), len(self.index)))
        values[:, ~solution.converged] = np.nan
        return pd.DataFrame(values.T, self.index.view(), elements, copy=False)

    @cached_property
    def _losses_mw(self) -> Floats:
        return self._while_solved(self.solution.losses_mw())

    @cached_property
    def _unsupplied_mw(self) -> pd.DataFrame:
        dead = self.solution.dead_buses()
        if dead is None:
            return pd.DataFrame(np.zeros((len(self.index), 0)), self.index)
        return unsupplied_mw(self.net, self.profiles, dead & self.solution.converged)

    def net_at(self, time: Any) -> pandapowerNet:
        """One step as a pandapower net, for `runpp`, plots or `clear_balancing`.

        Power that a profile adds at a bus becomes a load named "bus power". Controllers are out
        of service, and their settings of that step are in the tables. A time stamp without a
        zone is read in the zone of the index. After a three-phase power flow, what `runpp_3ph`
        would misread, such as a load on one phase, is replaced by an asymmetric element.
        """
        position, solution = position_of(self.index, time), self.solution
        if isinstance(solution, Segmented) and solution.inverters and solution.converged[position]:
            net = apply_step(self.net, solution.settings([position]), 0)
        else:
            net = apply_step(self.net, self.profiles, position)
        if self.method == "3ph":
            make_asymmetric(net)
        net.controller["in_service"] = False
        for table, frame in net.items():
            if table.startswith("res_") and isinstance(frame, pd.DataFrame):
                net[table] = frame.iloc[:0]
        net["converged"] = False
        return net

    def values(self, table: str, column: str) -> pd.DataFrame:
        """Time x element: the profile of an input, or else the value in the net's table."""
        values = input_values(self.net, self.profiles, table, column)
        return self._frame(table, np.broadcast_to(values, (len(values), len(self.index))))

    def _while_solved(self, values: Floats) -> Floats:
        return np.where(self.solution.converged, values, np.nan)

    def _frame(self, table: str, values: Floats) -> pd.DataFrame:
        return pd.DataFrame(values.T, self.index.view(), self.net[table].index.view(), copy=False)

    def __getattr__(self, name: str) -> "ResultTable":
        if not name.startswith("res_"):
            raise AttributeError(f"PowerFlow has no {name!r}.")
        if name not in self.solution.tables:
            hint = suggest(name, self.solution.tables)
            raise AttributeError(f'A power flow with method="{self.method}" has no {name}. {hint}')
        return ResultTable(self, name)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.solution.tables]

    def __repr__(self) -> str:
        solved = int(self.solution.converged.sum())
        return (
            f"PowerFlow({self.method}, {len(self.net.bus)} buses, {solved} of {len(self.index)} "
            f"steps solved, engine {self.engine}, {len(self.notes)} notes)"
        )

    def _repr_html_(self) -> str:
        """Without extremes: results are computed on first use, and looking should cost nothing."""
        solved, tables = int(self.solution.converged.sum()), ", ".join(self.solution.tables)
        title = f"Power flow ({self.method}): {solved:,} of {len(self.index):,} steps solved"
        text = f"{len(self.net.bus):,} buses, engine {self.engine}. Results: {tables}."
        return summary_html(title, text, notes=self.notes)


def result_of(flow: PowerFlow, table: str, column: str, phase: str = "") -> pd.DataFrame:
    """Time x element: a result by its balanced name, from a flow of any method.

    Its values are the flow's own and no copy, so they must not be written to.
    """
    results = getattr(flow, f"res_{table}_3ph" if flow.method == "3ph" else f"res_{table}")
    return results._stored(of_phase(column, phase)).copy(deep=False)


def rating_share(flow: PowerFlow, table: str) -> Floats | None:
    """Time x branch: the rating by the profiles over that in the table. None without any."""
    with np.errstate(divide="ignore", invalid="ignore"):  # a rating of zero
        shares = [
            flow.values(table, column).to_numpy() / numbers(flow.net, table, column)
            for column in ("max_i_ka", "df")
            if (table, column) in flow.profiles
        ]
    return np.prod(shares, axis=0) if shares else None


class ResultTable:
    """One of pandapower's result tables. Each column is a DataFrame of time x element."""

    def __init__(self, flow: PowerFlow, name: str) -> None:
        self._flow, self._name = flow, name
        self._elements = name.removeprefix("res_").removesuffix("_3ph")

    @property
    def columns(self) -> list[str]:
        taps = ["tap_pos"] if self._elements in ("trafo", "trafo3w") else []
        return [*self._flow.solution.tables[self._name], *taps]

    def __getitem__(self, column: str) -> pd.DataFrame:
        flow = self._flow
        if isinstance(flow.solution, FastSolution):
            values = flow.solution.hand_over(self._name, column)
            if values is not None:
                return flow._frame(self._elements, values)
        return self._stored(column).copy()

    def _stored(self, column: str) -> pd.DataFrame:
        flow, key = self._flow, (self._name, column)
        if column not in self.columns:
            raise KeyError(
                f"{self._name} has no column {column!r}. {suggest(column, self.columns)}"
            )
        if flow.method == "dc" and column.startswith("vm_"):
            raise InputError('A DC power flow has no voltage magnitudes. Use method="ac".')
        if key not in flow._frames:
            if column == "tap_pos":
                taps = input_values(flow.net, flow.profiles, self._elements, column)
                values = flow._while_solved(taps)
            else:
                values = flow.solution.column(*key)
            flow._frames[key] = flow._frame(self._elements, values)
        return flow._frames[key]

    def __getattr__(self, column: str) -> pd.DataFrame:
        if column.startswith("_"):
            raise AttributeError(column)
        try:
            return self[column]
        except KeyError as unknown:
            raise AttributeError(unknown.args[0]) from None

    def __dir__(self) -> list[str]:
        return ["columns", *self.columns]

    def __repr__(self) -> str:
        return f"{self._name} of {len(self._flow.index)} steps: {', '.join(self.columns)}"
