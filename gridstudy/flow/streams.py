"""Take one power flow and a stream of them alike."""

from collections.abc import Iterable, Iterator

from gridstudy.errors import InputError
from gridstudy.flow.results import PowerFlow


def blocks_in_order(flow: PowerFlow | Iterable[PowerFlow], caller: str) -> Iterator[PowerFlow]:
    """At least one block, each checked to continue the run of the one before."""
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
        yield block
    if last is None:
        raise InputError(f"{caller} got an empty or used-up stream. Call stream_power_flow again.")


def _after(first: object, last: object) -> bool:
    try:
        return bool(first > last)  # type: ignore[operator]
    except TypeError:  # a stamp and a step number, or a stamp with a zone and one without
        return False
