"""Take one power flow and a stream of them alike."""

from collections.abc import Iterable, Iterator
from inspect import GEN_SUSPENDED, getgeneratorstate, isgenerator
from weakref import WeakKeyDictionary

import pandas as pd

from gridstudy.caveats.limits import STEPS_MISSING
from gridstudy.errors import InputError
from gridstudy.flow.results import PowerFlow

_RUN_OF: WeakKeyDictionary[PowerFlow, pd.Index] = WeakKeyDictionary()


def part_of(run: pd.Index, block: PowerFlow) -> PowerFlow:
    """Remember all steps of the stream that this block comes from, and hand it back."""
    _RUN_OF[block] = run
    return block


class SeenSteps:
    """Which steps of their streams the blocks seen so far leave out."""

    def __init__(self) -> None:
        self._runs: dict[int, pd.Index] = {}
        self._seen: list[pd.Index] = []

    def add(self, block: PowerFlow) -> None:
        self._seen.append(block.index)
        if isinstance(block, PowerFlow) and (run := _RUN_OF.get(block)) is not None:
            self._runs[id(run)] = run

    def caveats(self) -> Iterator[str]:
        for run in self._runs.values():
            if len(missing := run[~run.isin(self._seen[0].append(self._seen[1:]))]):
                yield STEPS_MISSING(
                    f"{len(missing):,} of the stream's {len(run):,} steps were not passed on and "
                    f"are left out, the first at {missing[0]} and the last at {missing[-1]}."
                )


def blocks_in_order(
    flow: PowerFlow | Iterable[PowerFlow], caller: str, coverage: SeenSteps
) -> Iterator[PowerFlow]:
    """At least one block, each checked to continue the one before, and added to `coverage`."""
    if isgenerator(flow) and getgeneratorstate(flow) == GEN_SUSPENDED:
        raise InputError(
            f"{caller} got a stream whose first blocks were already taken, so it would miss their "
            "steps. Call stream_power_flow again, or put them back with "
            "itertools.chain([first], stream)."
        )
    method, last = None, None
    for block in flow if isinstance(flow, Iterable) else [flow]:
        if not (hasattr(block, "converged") and hasattr(block, "method")):
            raise InputError(
                f"{caller} cannot use a {type(flow).__name__}. Pass the result of run_power_flow "
                "or stream_power_flow, or the .flow of another result."
            )
        if method not in (None, block.method):
            raise InputError(
                f'{caller} got a flow with method="{block.method}" after one with "{method}". '
                "Pass the blocks of one run, in order."
            )
        if last is not None and not _after(block.index[0], last):
            raise InputError(
                f"{caller} got a flow that starts at {block.index[0]} after one that reaches "
                f"{last}. Pass the blocks of one run, in order."
            )
        method, last = block.method, block.index[-1]
        coverage.add(block)
        yield block
    if last is None:
        raise InputError(f"{caller} got an empty or used-up stream. Call stream_power_flow again.")


def _after(first: object, last: object) -> bool:
    try:
        return bool(first > last)  # type: ignore[operator]
    except TypeError:  # a stamp and a step number, or a stamp with a zone and one without
        return False
