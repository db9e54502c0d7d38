"""Hosting capacity by Monte Carlo over sessions and places."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.analysis.limits import LimitCheck, Limits
from gridstudy.caveats.sessions import FEW_TRIALS
from gridstudy.errors import InputError, check_seed, counted, raise_problems
from gridstudy.ev.hosting.fleets import DrawSessions, FleetSource, session_source
from gridstudy.ev.hosting.settings import Settings
from gridstudy.ev.hosting.statistics import trials_needed
from gridstudy.ev.hosting.strategies import Charge, build_strategies, name_strategies
from gridstudy.ev.hosting.tally import Tally
from gridstudy.ev.hosting.trials import Bench
from gridstudy.flow.three_phase.net_data import fill_zero_sequence
from gridstudy.model.checks.net_check import check_type
from gridstudy.model.net.pandapower_model import copy_net
from gridstudy.model.net.tidying import tidy_types
from gridstudy.model.profiles.input import ProfileInput, read_profiles
from gridstudy.ranges import Percent, Range, option_problems
from gridstudy.report.notebook import summary_html

Probability = Annotated[float, Range("a fraction above 0 and below 1", gt=0, lt=1)]


@dataclass(frozen=True, repr=False, eq=False)
class HostingCapacity:
    """How many EVs fit, and how sure that is.

    Attributes
    ----------
    summary : DataFrame
        By strategy: the `evs` that fit at the chosen risk, its interval `evs_low` to `evs_high`,
        `median_evs`, `capped` (the largest fleet tried still fitted), and the limit that binds most
        often: `kind`, `element`, `element_id`, `name` and its
        `binding_share` of the failed trials.
    probability : DataFrame
        For each `strategy` and number of `evs`: the `probability` of a violation, with its
        interval `probability_low` to `probability_high`, from `violations` in `trials`.
    trials : DataFrame
        For each `strategy` and `trial`: the `evs` that fit, and what broke at `failing_evs`.
    daily_kwh : float
        What an EV takes in a day, as the mean of the first trial; NaN for a shorter period.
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
    daily_kwh: float
    without_evs: LimitCheck
    unchecked: tuple[str, ...]
    notes: tuple[str, ...]
    pandapower_difference_pu: float | None
    _deciding_fleets: Mapping[str, pd.DataFrame] = field(default_factory=dict, kw_only=True)

    def __repr__(self) -> str:
        rows = self.summary.itertuples()
        parts = [f"{row.Index}: {'at least ' * row.capped}{row.evs} EVs" for row in rows]
        return f"HostingCapacity({', '.join(parts)}, {len(self.notes)} notes)"

    def _repr_html_(self) -> str:
        return summary_html("Hosting capacity", "", self.summary, self.unchecked)


def hosting_capacity(
    net: pandapowerNet,
    profiles: ProfileInput,
    sessions: pd.DataFrame | DrawSessions | None = None,
    *,
    strategies: Sequence[str] | Mapping[str, str | Charge] = ("uncontrolled",),
    limits: Limits | None = None,
    method: str = "ac",
    assume_zero_sequence: bool = False,
    risk: Probability = 0.05,
    confidence: Probability = 0.95,
    trials: int | Mapping[str, int] = 100,
    max_evs: int | None = None,
    ev_counts: Sequence[int] | None = None,
    max_shortfall_percent: Percent = 1.0,
    buses: Sequence[int] | None = None,
    phases: str | None = None,
    seed: int = 0,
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
        ``"uncontrolled"``; ``"smart"``, ``"online"`` and ``"dimming"``, within the net's limits; or
        a mapping from any name to one of those, or to a function that turns placed sessions into a
        `Charging`.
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

    Returns
    -------
    HostingCapacity
    """
    settings = Settings(
        limits=limits,
        method=method,
        risk=risk,
        confidence=confidence,
        trials=trials,
        max_evs=max_evs,
        ev_counts=ev_counts,
        max_shortfall_percent=max_shortfall_percent,
        buses=buses,
        phases=phases,
        seed=seed,
        assume_zero_sequence=assume_zero_sequence,
    )
    return find_capacity(net, profiles, sessions, name_strategies(strategies), settings)


def find_capacity(
    net: pandapowerNet,
    profiles: ProfileInput,
    sessions: pd.DataFrame | DrawSessions | None,
    rules: Mapping[str, str | Charge],
    settings: Settings,
    progress: Callable[[range], Iterable[int]] = iter,
) -> HostingCapacity:
    """The work of `hosting_capacity`. `progress` wraps the loop over trials."""
    check_type(net)
    net = copy_net(net)
    tidy_types(net)
    if settings.assume_zero_sequence and settings.method == "3ph":
        fill_zero_sequence(net)
    base = read_profiles(net, profiles)
    if not isinstance(base.index, pd.DatetimeIndex):
        raise InputError("hosting_capacity needs profiles over a DatetimeIndex, to time sessions.")
    chargers = build_strategies(rules, net, base, settings)
    check_seed(settings.seed)
    problems = [*settings.problems(chargers), *option_problems(hosting_capacity, vars(settings))]
    raise_problems("hosting_capacity", list(dict.fromkeys(problems)))
    counts = settings.counts(len(net.load) + len(net.asymmetric_load))
    source, reused = session_source(sessions, base.index, int(counts[-1]))
    fleets = FleetSource(source, int(counts[-1]), net, base.index, settings)
    bench, trials_of = Bench(net, base, settings), settings.trials_of(chargers)
    tallies = [
        Tally(name, strategy, bench, counts, bisect=settings.bisects)
        for name, strategy in chargers.items()
    ]

    seeds = np.random.SeedSequence(settings.seed).generate_state(max(trials_of.values()))
    first = fleets.draw(int(seeds[0]))  # the notes on this fleet stand for all others
    synthetic = tuple(first.attrs.get("synthetic", ()))
    described = fleets.describe(first, scheduled=any(r != "uncontrolled" for r in rules.values()))
    notes = (*reused, *_warnings(bench, trials_of, settings), *described)
    for trial in progress(range(len(seeds))):
        fleet = fleets.draw(int(seeds[trial])) if trial else first
        fleet.attrs = {}  # pandas copies them deeply in every operation
        for tally in tallies:
            if trial < trials_of[tally.name]:
                tally.run(fleet)
    result = _result(tallies, bench, settings, notes, synthetic, fleets.daily_kwh(first))
    deciding = {}
    for name, evs in result.summary.evs.items():
        fitted = result.trials[(result.trials.strategy == name) & (result.trials.evs >= evs)]
        trial = int(fitted.trial[fitted.evs.idxmin()]) if len(fitted) else 0
        fleet = fleets.draw(int(seeds[trial])) if trial else first
        deciding[name] = fleet[fleet.ev < evs]
    return replace(result, _deciding_fleets=deciding)


def deciding_fleet(result: HostingCapacity, strategy: str) -> pd.DataFrame:
    """The placed sessions of as many EVs as fit, from the trial in which they only just did."""
    return result._deciding_fleets[strategy]


def _warnings(bench: Bench, trials_of: Mapping[str, int], settings: Settings) -> Iterator[str]:
    if bench.without_evs.failed:
        broken = bench.without_evs.binding
        yield f"The net fails without any EV: {broken['kind']} at {broken['name']}."
    needed = trials_needed(settings.risk, settings.confidence)
    for name, count in trials_of.items():
        if count < needed:
            yield FEW_TRIALS(
                f'"{name}" has {counted(count, "trial")}, too few to confirm a risk of '
                f"{100 * settings.risk:g} % for any fleet, so its interval starts at 0. That takes "
                f"{needed:,}."
            )


def _result(
    tallies: list[Tally],
    bench: Bench,
    settings: Settings,
    notes: tuple[str, ...],
    synthetic: tuple[str, ...],
    daily_kwh: float,
) -> HostingCapacity:
    summary = pd.DataFrame([tally.summary(settings.risk, settings.confidence) for tally in tallies])
    summary = summary.astype({"element_id": "Int64"}).set_index("strategy")
    summary.attrs["synthetic"] = synthetic
    curves = [tally.probability(settings.confidence) for tally in tallies]
    outcomes = pd.DataFrame([row for tally in tallies for row in tally.rows])
    return HostingCapacity(
        summary=summary,
        probability=pd.concat(curves, ignore_index=True),
        trials=outcomes.astype(
            {"failing_evs": "Int64", "element_id": "Int64", "worst": float, "limit": float}
        ),
        daily_kwh=daily_kwh,
        without_evs=bench.base_check,
        unchecked=bench.checker.unchecked,
        notes=(*notes, *synthetic, *bench.notes, *bench.checker.notes),
        pandapower_difference_pu=max(bench.differences_pu, default=None),
    )
