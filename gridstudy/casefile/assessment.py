"""Solve a scenario, judge it against its limits, and gather what qualifies the result."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from itertools import starmap
from typing import Any, NamedTuple, Protocol

from gridstudy.analysis.limits import LimitCheck, LimitChecker
from gridstudy.casefile.causes import Causes
from gridstudy.casefile.findings.sentences import describe
from gridstudy.casefile.scenario import Scenario
from gridstudy.casefile.scenario.layers import Fails, Part
from gridstudy.casefile.study import percent_bar
from gridstudy.caveats.network import PHASES_NOT_CHECKED
from gridstudy.flow.engine import SelfCheck
from gridstudy.flow.results import PowerFlow
from gridstudy.vector.lanes import LANES
from gridstudy.vector.threads import ahead

BLOCK_CELLS = 3_000_000  # buses x steps: a feeder's year of quarter-hours is one block
_BALANCED = PHASES_NOT_CHECKED(
    "Single phases were not checked: every load is spread evenly over the three. "
    "Single-phase homes and chargers load one phase more, which the unbalance study shows."
)


class Assessment(NamedTuple):
    """The limit check, and what `keep` made of the power flows."""

    check: LimitCheck
    kept: Any


class Judged(Protocol):
    """Any result that was judged against limits, such as a LimitCheck or Contingencies."""

    @property
    def notes(self) -> Sequence[str]: ...
    @property
    def unchecked(self) -> Sequence[str]: ...


def assess(
    scenario: Scenario,
    *,
    keep: Callable[[Iterator[PowerFlow]], Any] = lambda flows: None,
    verify: bool = True,
    decisive: bool = True,
    with_causes: bool = False,
    title: str | None = None,
    on_part: Callable[[Part], object] = lambda part: None,
) -> Assessment:
    """The whole period in blocks of bounded size, of which only `keep` sees the power flows.

    `verify` has pandapower confirm the most stressed steps. A pass that is `decisive` for the
    verdict is retested. A `title` shows the progress. `on_part` is shown the profiles. With
    devices, a verified check's summary names the `cause` of each broken limit; `with_causes` asks
    for that with EVs alone too.
    """
    checker = LimitChecker(scenario.net, scenario.limits, scenario.method)
    wanted = (verify and scenario.has_devices) or (with_causes and len(scenario.layers) > 1)
    causes = Causes(scenario, checker) if wanted else None

    def judge(part: Part, flow: PowerFlow) -> PowerFlow:
        checker.add(scenario.log.flow(flow))
        if causes:
            causes.add(part, flow.index)
        return flow

    judged: Iterator[PowerFlow] = starmap(judge, _flows(scenario, verify, on_part))
    if title:
        judged = _with_progress(judged, scenario, title)
    kept = keep(judged)
    deque(judged, maxlen=0)
    check = checker.result()
    if causes:
        check.summary["cause"] = causes.result(check.summary)
    log_caveats(scenario, check)
    if decisive and check.ok:
        retest(scenario)
    return Assessment(check, kept)


def what_fails(variant: Scenario) -> str:
    """What breaks a limit in a variant, in a sentence. Empty if nothing does."""
    check = assess(variant.aside(), verify=False).check
    if check.verdict == "unsolved":
        return "The power flow then has no solution at some steps."
    return "" if check.ok else describe(check)


def retest(scenario: Scenario, fails: Fails = what_fails) -> None:
    """Log whether a pass depends on what the scenario assumes. `fails` is the study's own test."""
    for each in scenario.retests:
        scenario.log.unchecked += each(scenario, fails)


def log_caveats(scenario: Scenario, result: Judged) -> None:
    """What `assess` logs of its check, for a study whose own method solves and judges."""
    log = scenario.log
    log.notes += result.notes
    log.unchecked += result.unchecked
    if scenario.method != "3ph" and (scenario.net.bus["vn_kv"] < 1).any():
        log.unchecked.append(_BALANCED)


def _flows(
    scenario: Scenario, verify: bool, on_part: Callable[[Part], object]
) -> Iterator[tuple[Part, PowerFlow]]:
    """pandapower confirms the most stressed steps of them all, when the last has been taken."""
    check, solver = SelfCheck(postponed=True), scenario.solver

    def solved(parts: Iterator[Part]) -> Iterator[tuple[Part, PowerFlow]]:
        for part in parts:
            on_part(part)
            steps = _block_steps(scenario, part)
            flows = solver.stream(
                list(part.values()), block_steps=steps, check=verify and check, values_first=False
            )
            yield from ((part, flow) for flow in flows)

    # Making profiles and judging results use one core each, so they run beside the kernel.
    is_long = len(scenario.index) * len(scenario.net.bus) > 2 * BLOCK_CELLS
    if is_long and solver.options.threads > 1 and solver.is_fast:
        yield from ahead(solved(ahead(scenario.parts())))
    else:
        yield from solved(scenario.parts())
    check.finish()
    scenario.log.confirmed(check.notes, check.difference_pu)


def _block_steps(scenario: Scenario, part: Part) -> int | None:
    """Of about equal length, since a short last block costs almost as much as a whole one."""
    if scenario.method == "3ph":  # the solver's own, shorter blocks allow for three phases
        return None
    steps = max((len(frame) for frames in part.values() for frame in frames.values()), default=1)
    blocks = max(1, round(steps * len(scenario.net.bus) / BLOCK_CELLS))
    return max(64, math.ceil(steps / blocks / LANES) * LANES)


def _with_progress(
    flows: Iterator[PowerFlow], scenario: Scenario, title: str
) -> Iterator[PowerFlow]:
    solved = 0
    with percent_bar(scenario.log.track, title) as advance:
        for flow in flows:
            yield flow
            solved += len(flow.index)
            advance(solved, len(scenario.index))
