"""The cheapest choice of options by a mixed-integer programme, linearised at one point.

    minimise    sum of cost[o] x[o] + the charge per trench * the number of trenches
    subject to  one x[o] = 1 for each segment,
                level[n] + sum of reach[n, o] rise[o] x[o] within its limits, at watched nodes,
                sum of need[o] x[o] <= the relative rise of the voltage, at watched segments.

A current falls as the voltage of its loads rises. `need` is the relative rise at which an option
just carries the current, so it is negative for one with headroom.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridstudy.analysis.highs import LinearProgramme, Options
from gridstudy.analysis.stations import NOWHERE
from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.planning.reinforcement.quick.model import Choice, SweepModel, SweepResult

GAP = 2e-3
_HIGHS: Options = {
    "mip_rel_gap": GAP,
    "mip_max_nodes": 60,  # not a time limit, so that a plan does not depend on the machine
    # On these small programmes, the following take as long as all the rest and find nothing better.
    "mip_pscost_minreliable": 0,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_heuristic_effort": 0.0,
    "mip_detect_symmetry": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
# Thicker cables elsewhere raise the voltage and so lower a current. An option that needs more of
# that than this share is ruled out. The larger share keeps more options and is slower, so it is
# only for transformers and for polishing small plans.
_LITTLE_LIFT, _MUCH_LIFT = 0.02, 0.08
_MOST_NEW_ROWS = 40
_MOST_WHOLE, _LONG_LINES = 1500, 30
_CURRENT_OVER_VOLTAGE = 4  # how much less sure the linear model is of a current
_SCALE = 1e3  # the rows count in thousandths, well above the solver's tolerance


class LimitRows(NamedTuple):
    """factors @ x >= least. Each row is a limit of one kind on one segment or its lower node."""

    factors: Floats
    least: Floats
    segment: Integers
    kind: np.ndarray

    def where(self, kept: Flags) -> "LimitRows":
        return LimitRows._make(np.asarray(each)[kept] for each in self)


class Programme:
    """Keeps the limits that were broken at any point so far. `frozen` segments get no works."""

    def __init__(self, model: SweepModel, frozen: Flags, trench_setup_eur: float) -> None:
        self.model, self._trench_setup_eur = model, trench_setup_eur
        menu = model.menu
        self.offered = ~frozen[menu.segment] | (
            np.arange(len(menu.segment)) == menu.first[menu.segment]
        )
        self._levels: dict[tuple[int, int, int, int], None] = {}  # node, step, channel, sign
        self._currents = np.zeros(len(frozen), bool)

    def cost_eur(self, choice: Choice) -> float:
        """The lines that are dug form no loop, so trenches = their nodes - their number."""
        tree, menu = self.model.tree, self.model.menu
        dug = menu.digs[choice]
        trenches = len(np.union1d(tree.upper[dug], tree.lower[dug])) - dug.sum()
        return float(menu.cost_eur[choice].sum() + self._trench_setup_eur * trenches)

    def watch(self, point: SweepResult) -> None:
        """Add each node that is beyond a limit and worse than those it feeds, at its worst step."""
        model, tree = self.model, self.model.tree
        self._currents |= model.use(point).max(axis=(1, 2)) > 1
        for sign, beyond in ((1, model.lowest - point.level), (-1, point.level - model.highest)):
            for first, last in ((0, model.phases), (3, 4))[: 1 + (model.phases == 3)]:
                flat = beyond[..., first:last].reshape(tree.nodes, -1)
                worst, further = flat.max(axis=1), np.full(tree.nodes + 1, -np.inf)
                np.maximum.at(further, tree.upper[: tree.nodes], worst)
                nodes = np.flatnonzero((worst > 0) & (worst > further[:-1] + 1e-9))
                if not len(nodes) and worst.max() > 0:
                    nodes = worst.argmax(keepdims=True)
                spread = np.linspace(0, len(nodes) - 1, min(len(nodes), _MOST_NEW_ROWS)).astype(int)
                for node in nodes[np.argsort(-worst[nodes])][spread].tolist():
                    step, channel = divmod(int(flat[node].argmax()), last - first)
                    self._levels[node, step, first + channel, sign] = None

    def rows(self, point: SweepResult, margin: float) -> tuple[LimitRows, Flags]:
        """With the options that can carry their current. A `margin` tightens every limit."""
        model, menu, tree = self.model, self.model.menu, self.model.tree
        options, segment = np.arange(len(menu.segment)), menu.segment
        shares = point.magnitude / model.most_use
        need = (shares.max(axis=1)[segment] / menu.most_current).max(axis=1) - 1
        need += _CURRENT_OVER_VOLTAGE * margin
        worst = model.use(point).reshape(len(shares), -1).argmax(axis=1)
        at_step, at_channel = np.divmod(worst, shares.shape[2])
        levels = np.array(list(self._levels), np.int64).reshape(-1, 4)
        watched = np.flatnonzero(self._currents | (need[menu.nothing] > 0))
        steps = np.union1d(levels[:, 1], at_step[watched])
        rise = model.rise(point, options, steps)

        node, step, channel, sign = levels.T
        factors = rise[:, np.searchsorted(steps, step), channel].T * sign[:, None]
        factors *= model.reach(node, point.choice)[:, segment]
        limit = np.where(
            sign > 0, model.lowest[node, step, channel], model.highest[node, step, channel]
        )
        least = sign * (limit - point.level[node, step, channel]) + margin
        kinds = np.where(
            channel == 3, "unbalance", np.where(sign > 0, "undervoltage", "overvoltage")
        )
        parts = [LimitRows(factors, least, node, kinds)]

        usable, is_trafo = self.offered.copy(), ~menu.is_line[segment]
        reaches = model.reach(tree.lower[watched], point.choice)
        for at, reach in zip(watched.tolist(), reaches, strict=True):
            step, phase = at_step[at], at_channel[at] % 3
            lift = (
                rise[:, np.searchsorted(steps, step), phase]
                * self._weights(point, at, reach, step, phase)[segment]
            )
            own = np.arange(menu.first[at], menu.first[at + 1])
            by_taps = np.where(is_trafo & self.offered, lift, 0)
            by_taps[own] = 0
            most, fewest = (
                f.reduceat(by_taps, menu.nothing).sum() for f in (np.maximum, np.minimum)
            )
            short = np.where(self.offered[own], need[own] - lift[own], np.inf)
            by_cables = _LITTLE_LIFT if menu.is_line[at] and margin >= 0 else _MUCH_LIFT
            usable[own] &= short <= max(most + by_cables, short.min())
            if short[usable[own]].max() > fewest - by_cables:
                lift[own] = -np.clip(short, fewest - 2 * by_cables, 10)
                parts.append(
                    LimitRows(lift[None], np.zeros(1), np.array([at]), np.array(["overload"]))
                )
        return LimitRows(*map(np.concatenate, zip(*parts, strict=True))), usable

    def _weights(self, point: SweepResult, at: int, reach: Floats, step: int, phase: int) -> Floats:
        """For each segment, the share of a rise across it by which this segment's current falls."""
        model, tree = self.model, self.model.tree
        weights, node = reach.copy(), tree.lower[at]
        if at < tree.nodes and (own := point.current[at, step, phase]):
            below = np.arange(at + 1, tree.end[at])
            below = below[model.top[below] == model.top[at]]
            carried = point.current[below, step, phase].conj() * point.voltage[below, step, phase]
            share = carried / (own.conjugate() * point.voltage[at, step, phase])
            weights[below] = np.clip(share.real, -1, 1)
        # A current falls by dV / V. The loads lie at a lower V than this node, and the smaller
        # current lessens the drop to them too, so that drop counts twice.
        fed = np.s_[node : tree.end[node], step, phase]
        level = np.clip(
            point.level[fed], *(np.broadcast_to(e, model.power.shape)[fed] for e in model.band)
        )
        at_loads = np.average(level, weights=abs(model.power[fed]) + 1e-12)
        return np.asarray(weights / max(2 * at_loads - level[0], 0.5))

    def cheapest(
        self,
        rows: LimitRows,
        usable: Flags,
        *,
        avoid: Sequence[Choice] = (),
        below_eur: float = np.inf,
    ) -> Choice | None:
        """None if no choice meets the rows, apart from those to `avoid`.

        `below_eur` only rules out single options. As a row it would leave HiGHS without a solution
        to measure its gap from, and make it search for seconds.
        """
        return self._solve(rows, usable, self.model.menu.cost_eur, None, avoid, below_eur)

    def roughly_cheapest(self, rows: LimitRows, usable: Flags) -> Choice | None:
        """Several times as fast: lines may take fractions of options, which are rounded up."""
        menu = self.model.menu
        return self._solve(rows, usable, menu.cost_eur, None, (), np.inf, menu.is_line)

    def nearest(
        self, rows: LimitRows, usable: Flags, divisible: Flags | None = None
    ) -> tuple[Choice, Floats]:
        """The choice that misses the rows by least in sum, and by how much it misses each."""
        cost = self.model.menu.cost_eur
        choice = self._solve(
            rows, usable, 1e-3 * cost / (1 + cost.max()), 1.0, (), np.inf, divisible
        )
        assert choice is not None, "with slack in every row, there is a solution"
        return choice, np.maximum(rows.least - rows.factors[:, choice].sum(axis=1), 0)

    def _solve(
        self,
        rows: LimitRows,
        usable: Flags,
        cost: Floats,
        slack_cost: float | None,
        avoid: Sequence[Choice],
        below_eur: float,
        divisible: Flags | None = None,
    ) -> Choice | None:
        menu = self.model.menu
        # Start from each segment's cheapest option. Others matter only where they help a row.
        price = np.where(usable, menu.cost_eur, np.inf)
        choice = np.lexsort((price, menu.segment))[menu.nothing]
        factors = rows.factors - rows.factors[:, choice[menu.segment]]
        least = rows.least - rows.factors[:, choice].sum(axis=1)
        charged = bool(self._trench_setup_eur) and slack_cost is None
        free = usable & ((factors > 1e-10).any(axis=0) | (charged & menu.digs))
        extra, fixed = cost - cost[choice[menu.segment]], cost[choice].sum()
        free &= fixed + extra <= below_eur
        free[choice] = False
        if least.max(initial=0) <= 0 and not avoid and not charged:
            return choice
        options = np.flatnonzero(free)
        if not len(options):
            is_new = not any((choice == each).all() for each in avoid)
            return choice if slack_cost or (least.max(initial=0) <= 0 and is_new) else None
        lp = LinearProgramme("The choice of works", "", **_HIGHS)
        lp.add_columns(1, cost=fixed, lower=1, upper=1)  # so that the gap is a share of the whole
        if divisible is None and len(options) > _MOST_WHOLE:
            divisible = self._short_lines(options)
        whole = True if divisible is None else ~divisible[menu.segment[options]]
        x = lp.add_columns(len(options), cost=extra[options], upper=1, whole=whole)
        segments, row = np.unique(menu.segment[options], return_inverse=True)
        lp.add_rows(len(segments), [(row, x, 1.0)], upper=1)
        row, column = np.nonzero(abs(factors[:, options]) > 1e-10)
        terms = [(row, x[column], _SCALE * factors[row, options[column]])]
        if slack_cost:
            slack = lp.add_columns(len(least), cost=slack_cost, upper=np.inf)
            terms.append((np.arange(len(least)), slack, np.ones(len(least))))
        lp.add_rows(len(least), terms, lower=_SCALE * least, upper=np.inf)
        for other in avoid:
            same, moved = np.isin(options, other), other != choice
            if same.sum() == moved.sum():
                signs = np.where(same, 1.0, np.where(moved[menu.segment[options]], 0.0, -1.0))
                lp.add_rows(1, [(0 * x, x, signs)], upper=same.sum() - 1.0)
        if charged:
            self._count_trenches(lp, x, options, choice)
        if (found := lp.solve_whole()) is None:
            return None
        taken = options[found[x] > 0.05]
        choice[menu.segment[taken]] = taken
        return choice

    def _short_lines(self, options: Integers) -> Flags:
        """All but the dearest few. Among thousands, to round up a fraction of one costs little."""
        menu = self.model.menu
        dearest = np.zeros(len(menu.is_line))
        np.maximum.at(dearest, menu.segment[options], menu.cost_eur[options])
        short = menu.is_line.copy()
        short[np.argsort(-dearest, kind="stable")[:_LONG_LINES]] = False
        return short

    def _count_trenches(
        self, lp: LinearProgramme, x: Integers, options: Integers, choice: Choice
    ) -> None:
        """A trench starts at a node where a line is dug, unless the one that feeds it is too."""
        tree, menu = self.model.tree, self.model.menu
        anyway = menu.digs[choice]
        digging = np.flatnonzero(menu.digs[options] & ~anyway[menu.segment[options]])
        dug = menu.segment[options[digging]]
        lines = np.union1d(dug, np.flatnonzero(anyway))
        lines = lines[tree.upper[lines] != NOWHERE]
        starts = lp.add_columns(tree.nodes, cost=self._trench_setup_eur, upper=1)
        row, column = np.nonzero(tree.upper[lines, None] == dug)
        terms = [
            (np.arange(len(lines)), starts[tree.upper[lines]], 1.0),
            (np.searchsorted(lines, dug), x[digging], -1.0),
            (row, x[digging[column]], 1.0),
        ]
        least = 1.0 * anyway[lines] - anyway[tree.upper[lines]]
        lp.add_rows(len(lines), terms, lower=least, upper=np.inf)
