"""Hosting capacity by Monte Carlo over sessions and places."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.errors import InputError, raise_problems
from gridstudy.ev.hosting.fleets import DrawSessions, Fleets, session_source
from gridstudy.ev.hosting.statistics import trials_needed
from gridstudy.ev.hosting.strategies import Charge, Strategy, read_strategies
from gridstudy.ev.hosting.tally import Tally
from gridstudy.ev.hosting.trials import Trials
from gridstudy.grid.limits import LimitCheck, Limits
from gridstudy.grid.net_check import check_type, tidy_types
from gridstudy.grid.pandapower_model import copy_net
from gridstudy.grid.profiles import ProfileInput, read_profiles
from gridstudy.grid.three_phase.net_data import fill_zero_sequence

MOST_EVS, MOST_TRIALS = 100_000, 100_000
EVS_PER_LOAD = 3
THREE_PHASE_COUNTS = 20


@dataclass(frozen=True, repr=False, eq=False)
class HostingCapacity:
    """How many EVs fit, and how sure that is.

    Attributes
    ----------
    summary : DataFrame
        By strategy: the `evs` that fit at the chosen risk, its interval `evs_low` to `evs_high`,
        `median_evs`, `capped` (the largest fleet tried still fitted), and the limit that binds most
        often: `kind`, `element`, `element_id`, `name` and its `share` of the failed trials.
    probability : DataFrame
        For each `strategy` and number of `evs`: the `probability` of a violation, with its
        interval `low` to `high`, from `violations` in `trials`.
    trials : DataFrame
        For each `strategy` and `trial`: the `evs` that fit, and what broke at `failing_evs`.
    without_evs : LimitCheck
        The check of the base load alone.
    unchecked, notes : tuple of str
        What could not be judged, and what the user should know.
    pandapower_difference_pu : float or None
        The largest difference in the runs that were checked against pandapower.
    """

    summary: pd.DataFrame
    probability: pd.DataFrame
    trials: pd.DataFrame
    without_evs: LimitCheck
    unchecked: tuple[str, ...]
    notes: tuple[str, ...]
    pandapower_difference_pu: float | None

    def __repr__(self) -> str:
        rows = self.summary.itertuples()
        parts = [f"{row.Index}: {'at least ' * row.capped}{row.evs} EVs" for row in rows]
        return f"HostingCapacity({', '.join(parts)}, {len(self.notes)} notes)"


def hosting_capacity(
    net: pandapowerNet,
    profiles: ProfileInput,
    sessions: pd.DataFrame | DrawSessions | None = None,
    *,
    strategies: Sequence[str] | Mapping[str, str | Charge] = ("uncontrolled",),
    limits: Limits | None = None,
    method: str = "ac",
    assume_zero_sequence: bool = False,
    risk: float = 0.05,
    confidence: float = 0.95,
    trials: int | Mapping[str, int] = 100,
    max_evs: int | None = None,
    ev_counts: Sequence[int] | None = None,
    max_shortfall_percent: float = 1.0,
    buses: Sequence[int] | None = None,
    phases: str | None = None,
    seed: int = 0,
    progress: Callable[[range], Iterable[int]] = iter,
) -> HostingCapacity:
    """How many EVs a net can host, over random sessions and places.

    Each trial draws a fleet, one charge point per EV, and lets it grow until the period holds a
    violation. Every strategy sees the same fleets.

    Parameters
    ----------
    net, profiles
        The net and its load without EVs, over time stamps.
    sessions
        A table from which whole charge points are drawn, or a function ``(count, seed)`` that
        gives the sessions of `count` charge points. By default synthetic sessions.
    strategies
        ``"uncontrolled"`` and ``"smart"`` (within the net's limits), or a mapping from any name to
        one of those, or to a function that turns placed sessions into a `Charging`.
    limits, method, assume_zero_sequence
        As for `check_limits` and `run_power_flow`.
    risk
        The accepted probability of a violation anywhere in the period.
    confidence
        The level of the two-sided intervals.
    trials
        The number of fleets; or a number for each strategy, as schedules are slow to optimise.
    max_evs
        The largest fleet to try. By default three EVs per load.
    ev_counts
        Solve exactly these fleet sizes. Without it each trial is bisected, which assumes that more
        EVs never cure a violation; with ``"3ph"`` they can, so there 20 sizes are the default.
    max_shortfall_percent
        A fleet also fails if its strategy withholds more than this share of the cars' energy.
    buses, phases
        As for `place_sessions`.
    seed
        The same seed gives the same fleets.
    progress
        Wraps the loop over trials, as `tqdm` does.
    """
    check_type(net)
    net = copy_net(net)
    tidy_types(net)
    if assume_zero_sequence and method == "3ph":
        fill_zero_sequence(net)
    base = read_profiles(net, profiles)
    if not isinstance(base.index, pd.DatetimeIndex):
        raise InputError("hosting_capacity needs profiles over a DatetimeIndex, to time sessions.")
    chargers = read_strategies(strategies, net, base, limits, method)
    trials_of = dict(trials) if isinstance(trials, Mapping) else dict.fromkeys(chargers, trials)
    _check_numbers(
        chargers, trials_of, risk, confidence, max_evs, ev_counts, seed, max_shortfall_percent
    )
    size = max_evs or EVS_PER_LOAD * max(1, len(net.load) + len(net.asymmetric_load))
    if ev_counts is None and method == "3ph":
        ev_counts = np.linspace(0, size, THREE_PHASE_COUNTS + 1).round().astype(int).tolist()
    counts = np.arange(size + 1) if ev_counts is None else np.unique([0, *ev_counts])

    source, notes = session_source(sessions, base.index, int(counts[-1]))
    fleets = Fleets(source, int(counts[-1]), net, buses, phases)
    bench = Trials(net, base, limits, method, max_shortfall_percent)
    tallies = [
        Tally(name, strategy, bench, counts, bisect=ev_counts is None)
        for name, strategy in chargers.items()
    ]
    seeds = np.random.SeedSequence(seed).generate_state(max(trials_of.values()))
    synthetic: tuple[str, ...] = ()
    for trial in progress(range(len(seeds))):
        fleet = fleets.draw(int(seeds[trial]))
        synthetic = synthetic or tuple(fleet.attrs.get("synthetic", ()))
        fleet.attrs = {}  # pandas copies them deeply in every operation
        for tally in tallies:
            if trial < trials_of[tally.name]:
                tally.run(fleet)

    if bench.without_evs.failed:
        broken = bench.without_evs.binding
        notes += (f"The net fails without any EV: {broken['kind']} at {broken['name']}.",)
    needed = trials_needed(risk, confidence)
    notes += tuple(
        f'{count:,} trials of "{name}" are too few to confirm a risk of {100 * risk:g} % for any '
        f"fleet, so its interval starts at 0. That takes {needed:,}."
        for name, count in trials_of.items()
        if count < needed
    )
    summary = pd.DataFrame([tally.summary(risk, confidence) for tally in tallies])
    summary = summary.astype({"element_id": "Int64"}).set_index("strategy")
    summary.attrs["synthetic"] = synthetic
    outcomes = pd.DataFrame([row for tally in tallies for row in tally.rows])
    return HostingCapacity(
        summary=summary,
        probability=pd.concat([t.probability(confidence) for t in tallies], ignore_index=True),
        trials=outcomes.astype(
            {"failing_evs": "Int64", "element_id": "Int64", "worst": float, "limit": float}
        ),
        without_evs=bench.base_check,
        unchecked=bench.reruns.checker.unchecked,
        notes=(*notes, *synthetic, *bench.reruns.notes, *bench.reruns.checker.notes),
        pandapower_difference_pu=bench.reruns.pandapower_difference_pu,
    )


def _check_numbers(
    chargers: Mapping[str, Strategy],
    trials_of: Mapping[str, Any],
    risk: Any,
    confidence: Any,
    max_evs: Any,
    ev_counts: Sequence[Any] | None,
    seed: Any,
    shortfall: Any,
) -> None:
    wholes = [("trials", count, 1, MOST_TRIALS) for count in dict.fromkeys(trials_of.values())]
    wholes += [("seed", seed, 0, 2**63)]
    wholes += [("max_evs", max_evs, 1, MOST_EVS)] if max_evs is not None else []
    listed = [] if ev_counts is None else np.ravel(ev_counts).tolist()
    wholes += [("ev_counts", count, 0, MOST_EVS) for count in listed]
    problems = [
        f"{name} has {value!r}. Give a whole number from {lowest} to {highest:,}."
        for name, value, lowest, highest in wholes
        if not (isinstance(value, Integral) and lowest <= int(value) <= highest)
    ]
    problems += [
        f"{name}={value!r} cannot be used. Give a fraction between 0 and 1, such as {usual}."
        for name, value, usual in (("risk", risk, 0.05), ("confidence", confidence, 0.95))
        if not (isinstance(value, Real) and 0 < float(value) < 1)
    ]
    if ev_counts is not None and (max_evs is not None or not np.ndim(ev_counts) or not any(listed)):
        problems.append("give either max_evs, or ev_counts as a list with a count above 0.")
    if not (isinstance(shortfall, Real) and 0 <= float(shortfall) <= 100):
        problems.append(f"max_shortfall_percent={shortfall!r} is not a number from 0 to 100.")
    if trials_of.keys() != chargers.keys():
        problems.append(f"trials must have a number for each of {list(chargers)} and no other.")
    raise_problems("hosting_capacity", problems)
