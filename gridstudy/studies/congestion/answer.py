"""The answer of a congestion case."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gridstudy.analysis.limits import LimitCheck
from gridstudy.casefile.findings import places
from gridstudy.casefile.findings.sentences import (
    SAME_LIMIT,
    describe,
    main_causes,
    solved,
    time_beyond,
)
from gridstudy.casefile.scenario import STRATEGY_WORDS
from gridstudy.caveats.caveat import Caveat
from gridstudy.caveats.limits import UNRATED_BRANCHES
from gridstudy.report.wording import count, duration, listing, moment, number, power
from gridstudy.studies.congestion.case import CongestionCase

_NEARLY_FULL_PERCENT = 99
_LEAST_SHORTFALL_MWH = 1e-5


def answer(
    case: CongestionCase,
    check: LimitCheck,
    base: LimitCheck | None,
    figures: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame],
    devices: Sequence[str],
) -> str:
    """Whether it fits, what fails, and what is the cause. `base` is of the base load alone."""
    load, caveats = _load(case, figures, devices), _caveats(case, check, figures)
    broken, solved_throughout = solved(check.events), not figures["unsolved_steps"]
    by_place = places.has_several(tables) and figures["failing_stations"] > 0
    if not solved_throughout:
        unsolved = check.events[check.events["kind"] == "unsolved"]
        opening = (
            f"With {load}, the power flow has no solution at "
            f"{count(figures['unsolved_steps'], 'step')}, first on "
            f"{moment(unsolved['start'].min())}: the load may be more than the network can carry."
        )
    elif len(broken):
        elements = zip(broken["element"].tolist(), broken["element_id"].tolist(), strict=True)
        where = "" if by_place else f", at {count(len(set(elements)), 'place')}"
        opening = (
            f"With {load}, the network exceeds its limits for {duration(time_beyond(broken))} in "
            f"all{where}."
        )
    else:
        opening = f"With {load}, the network stays within its limits throughout."
    details = describe(check) if len(broken) or solved_throughout else ""
    which = places.what_fails_where(tables, figures) if by_place else ""
    stations = tables["stations"] if by_place and figures["stations"] > 1 else None
    return " ".join(
        filter(None, [opening, which, details, _cause(check, base, stations), *caveats])
    )


def _cause(check: LimitCheck, base: LimitCheck | None, stations: pd.DataFrame | None) -> str:
    """By station, if those are given."""
    if base is None or check.ok:
        return ""
    where = "" if stations is None else places.failing_before(stations)
    before = f"the limits{where}, for {duration(time_beyond(base.events))}"
    main = main_causes(check.summary) if stations is None else places.causes_by_station(stations)
    if "cause" in check.summary:
        alone = "stays within the limits" if base.ok else f"already exceeds {before}"
        return f"{main} The base load alone {alone}.".lstrip()
    if base.ok and _used_percent(base, check.summary.iloc[0]) >= _NEARLY_FULL_PERCENT:
        return "The base load alone stays within the limits, but leaves next to no headroom there."
    if base.ok:
        return "The base load alone stays within the limits, so charging is the cause."
    verb = "has no solution or exceeds" if base.verdict == "unsolved" else "already exceeds"
    return f"{main} The base load alone {verb} {before}.".lstrip()


def _used_percent(check: LimitCheck, limit: pd.Series) -> float:
    same = np.all([check.summary[name].to_numpy() == limit[name] for name in SAME_LIMIT], axis=0)
    return float(check.summary["limit_used_percent"][same].max())


def _load(case: CongestionCase, figures: Mapping[str, Any], devices: Sequence[str]) -> str:
    parts = list(devices)
    if case.ev is not None:
        cars = figures["charge_points"]
        points = f"{number(cars)} charge point{'s' * (cars != 1)}"
        parts.append(f"{STRATEGY_WORDS[case.ev.strategy]} at {points}")
    return listing(parts) if parts else "its base load"


def _caveats(case: CongestionCase, check: LimitCheck, figures: Mapping[str, Any]) -> Iterator[str]:
    """What would make the answer mislead if it were read alone."""
    if figures.get("ev_shortfall_mwh", 0) > _LEAST_SHORTFALL_MWH:
        yield f"Cars leave {power(figures['ev_shortfall_mwh'], 'Wh')} short of what they need."
    if figures.get("heat_pump_missed_mwh", 0) > _LEAST_SHORTFALL_MWH:
        yield f"Dimmed heat pumps miss {power(figures['heat_pump_missed_mwh'], 'Wh')}."
    if case.method == "dc":
        yield "Voltages were not checked, as this is a DC power flow."
    elif check.ok and any(
        isinstance(each, Caveat) and each.kind == UNRATED_BRANCHES for each in check.unchecked
    ):
        yield "Branches without a rating were not checked."
