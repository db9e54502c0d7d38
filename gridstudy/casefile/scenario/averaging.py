"""Profiles that were averaged over a step: the caveat, and the test of a pass on their own."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from gridstudy.casefile.scenario.layers import Fails, Layer, Retest, Scenario
from gridstudy.casefile.study import Log
from gridstudy.caveats.caveat import Caveat
from gridstudy.caveats.series import (
    PROFILE_AVERAGED,
)
from gridstudy.errors import InputError
from gridstudy.report.wording import duration, listing
from gridstudy.timeline import step_edges, step_hours

MOST_CELLS = 100_000_000  # buses x steps: about a feeder's year of minutes


def with_own_steps(
    scenario: Scenario,
    steps: dict[str, pd.Timedelta],
    layers_on: Callable[[pd.DatetimeIndex], Mapping[str, Layer]],
) -> Scenario:
    """If any input has shorter `steps`: with its retest, and able to bring its peaks along."""
    if not steps:
        return scenario
    retest: Retest = partial(_on_own_steps, steps)
    return replace(scenario, retests=(*scenario.retests, retest), layers_on=layers_on)


def _on_own_steps(
    steps: dict[str, pd.Timedelta], scenario: Scenario, fails: Fails
) -> Iterator[Caveat]:
    edges = step_edges(scenario.index)
    step = pd.Timedelta(np.gcd(min(steps.values()).value, (edges[1] - edges[0]).value))
    untested = f"The limits were not tested at steps of {duration(step)}"
    if (edges[-1] - edges[0]) / step * max(len(scenario.net.bus), 20) > MOST_CELLS:
        yield PROFILE_AVERAGED(f"{untested}, as there are too many.", minor=True)
        return
    index = pd.date_range(edges[0], edges[-1], freq=step, inclusive="left")
    try:
        failure = fails(scenario.on_steps(index))
    except InputError as error:
        yield PROFILE_AVERAGED(f"{untested}: {error}", minor=True)
        return
    if failure:
        yield PROFILE_AVERAGED(
            f"The limits hold on the means of {listing(steps)}, but not at steps of "
            f"{duration(step)}. {failure}"
        )
    else:
        yield PROFILE_AVERAGED(f"The limits also hold at steps of {duration(step)}.", minor=True)


def note_averaging(
    own: pd.Index, index: pd.DatetimeIndex, source: str, log: Log
) -> pd.Timedelta | None:
    """A net may pass on hourly means and fail on the quarter-hours that they were made of."""
    own_step, step = (
        pd.Timedelta(hours=np.median(step_hours(each[:100]))) for each in (own, index)
    )
    if not own_step < step:
        return None
    log.unchecked.append(averaging_note(source, own_step, step))
    return own_step.round("ms")


def averaging_note(source: str, own_step: pd.Timedelta, step: pd.Timedelta) -> str:
    text = (
        f"The results miss the peaks within a step: {source} has a value every "
        f"{duration(own_step)}, and these were averaged over {duration(step)}."
    )
    return PROFILE_AVERAGED(text, minor=True)
