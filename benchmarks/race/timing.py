"""Time one whole call in a process of its own, and find each peer's best setting."""

import gc
import logging
import multiprocessing
import pickle
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np
import pandas as pd
import structlog

from race.contenders import Gridstudy, Lightsim2grid, PowerGridModel, RunTimeseries, step_count
from race.matrix_solvers import P3s, Rustpower, TensorPowerFlow
from race.nets import first_steps

PEERS = (Lightsim2grid, PowerGridModel, TensorPowerFlow, P3s, Rustpower, RunTimeseries)
CONTENDERS = {each.name: each for each in (Gridstudy, *PEERS)}
ACCURACY_PU = 1e-8
TOLERANCES = (1e-10, 1e-9, 1e-8, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3)
FEW = 16


class Call(NamedTuple):
    seconds: float
    page_faults: int
    steps: np.ndarray
    """Those of which `vm_pu` and `loading_percent` are passed back."""
    vm_pu: np.ndarray
    loading_percent: np.ndarray | None


def quieten():
    logging.disable(logging.CRITICAL)
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger(logging.CRITICAL))


def save(folder, net, profiles):
    """Profiles are read back straight into their arrays, which leaves no used memory behind."""
    labels = {key: (frame.index, frame.columns) for key, frame in profiles.items()}
    (folder / "net").write_bytes(pickle.dumps((net, labels)))
    for key, frame in profiles.items():
        np.save(folder / "_".join(key), frame.to_numpy())


def _load(folder):
    net, labels = pickle.loads((folder / "net").read_bytes())
    return net, {
        key: pd.DataFrame(np.load(folder / f"{'_'.join(key)}.npy"), *labels[key]) for key in labels
    }


def in_new_process(function, *arguments):
    """It is forked from one that has only loaded the code. A peer's failure gives its text."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["race.warm_start"])
    with ProcessPoolExecutor(1, context) as pool:
        return pool.submit(_run, function, *arguments).result()


def _run(function, name, folder, *arguments):
    gc.freeze()  # so that nobody pays for collecting among the others' modules
    quieten()
    try:
        return function(CONTENDERS[name], *_load(folder), *arguments)
    except Exception as refusal:
        if name == Gridstudy.name:
            raise
        return " ".join(f"{type(refusal).__name__}: {refusal}".split())[:160]


def whole_call(contender, net, profiles, threads, setting):
    """A call on a few steps comes first, to load what is compiled or imported on first use."""
    clock = time.process_time if threads == 1 else time.perf_counter

    def timed(steps):
        given, part = contender.adapt(net), first_steps(profiles, steps)
        faults, begin = _page_faults(), clock()
        answer = contender.solve(given, part, threads, setting)
        return clock() - begin, _page_faults() - faults, answer

    timed(FEW)
    steps = step_count(profiles)
    solved = min(steps, getattr(contender, "most_steps", steps))
    seconds, faults, (vm_pu, loading) = timed(solved)
    if solved < steps:
        seconds += (seconds - timed(FEW)[0]) / (solved - FEW) * (steps - solved)
    sample = sampled_steps(steps)
    sample = sample[sample < solved]
    return Call(
        seconds, faults, sample, vm_pu[sample], None if loading is None else loading[sample]
    )


def sampled_steps(count):
    return np.linspace(0, count - 1, 101).astype(int)


def _page_faults():
    return resource.getrusage(resource.RUSAGE_SELF).ru_minflt


def best_setting(peer, net, profiles):
    """The fastest algorithm, at the loosest tolerance that stays within 1e-8 pu of its tightest."""
    trial, given = first_steps(profiles, max(24, 30_000 // len(net.bus))), peer.adapt(net)

    def attempt(*setting):
        begin = time.process_time()
        try:
            vm_pu = peer.solve(given, trial, 1, setting)[0]
        except Exception:  # whatever the reason, the race will show it
            return np.inf, None
        return time.process_time() - begin, vm_pu

    attempt(peer.algorithms[0], 1e-8)  # to warm up
    at_first = {algorithm: attempt(algorithm, 1e-8)[0] for algorithm in peer.algorithms}
    best = {}
    for algorithm in (each for each in at_first if at_first[each] < 2 * min(at_first.values())):
        tightest = None
        for tolerance in TOLERANCES:
            if (vm_pu := attempt(algorithm, tolerance)[1]) is None:  # as below its rounding
                continue
            tightest = vm_pu if tightest is None else tightest
            if np.nanmax(np.abs(vm_pu - tightest)) > ACCURACY_PU:
                break
            best[algorithm] = tolerance
    return min(best.items(), key=lambda setting: min(attempt(*setting)[0] for _ in range(3)))
