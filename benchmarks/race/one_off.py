"""A clock on the parts of run_power_flow that do not grow with the steps.

On a small net they take longer than a year of steps, so the difference between a long and a short
call would be mostly noise. Whatever is not listed here counts towards the steps.
"""

import time
from contextlib import ExitStack, contextmanager
from unittest.mock import patch

from gridstudy.flow import power_flow
from gridstudy.flow.balanced import engine as fast_engine
from gridstudy.flow.balanced import self_check
from gridstudy.flow.balanced.engine import FastEngine
from gridstudy.flow.power_flow import Solver
from gridstudy.model.compiled.injections import Injections
from gridstudy.model.compiled.states import Layout, States
from gridstudy.model.profiles.step_net import StepNet

PARTS = {
    "copying and checking the net": [(Solver, "__init__"), (Solver, "_begin")],
    "compiling it": [(States, "_derive"), (Layout, "ordering"), (FastEngine, "_prepare")],
    "mapping profiles to nodes": [
        *((power_flow, "gather_profiles"), (Injections, "__init__"), (Injections, "at_nodes")),
        (fast_engine, "input_map"),
    ],
    "the self-check": [
        *((StepNet, "__init__"), (StepNet, "at")),
        *((self_check, "_confirm"), (self_check, "_check")),
    ],
}


@contextmanager
def one_off_seconds():
    """A list that gets the time of each call of those parts."""
    seconds = []

    def clocked(method):
        def call(*arguments, **options):
            begin, earlier = time.perf_counter(), len(seconds)
            result = method(*arguments, **options)
            seconds[earlier:] = [time.perf_counter() - begin]  # in place of the parts within it
            return result

        return call

    with ExitStack() as patches:
        for owner, name in (each for methods in PARTS.values() for each in methods):
            patches.enter_context(patch.object(owner, name, clocked(getattr(owner, name))))
        yield seconds
