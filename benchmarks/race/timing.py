"""Choose each peer's best setting, time the contenders in turns, and check their answers."""

import time
from dataclasses import dataclass

import numpy as np

from race.contenders import Gridstudy, Lightsim2grid, PowerGridModel, RunTimeseries
from race.nets import YEAR, first_steps, solved_by_runpp
from race.one_off import one_off_seconds

ACCURACY_PU = 1e-8
FEW = 16
PEERS_SHARE = 4  # they solve the first quarter of the steps, and are scaled up


@dataclass
class Timing:
    setting: object
    once_s: float
    step_s: float
    vm_error: float
    loading_error: float

    @property
    def year_s(self):
        return self.once_s + YEAR * self.step_s


def timed(function, *arguments):
    begin = time.perf_counter()
    result = function(*arguments)
    return time.perf_counter() - begin, result


def best_of_calls(solve, profiles):
    """The least time for one-off parts and for the rest, and the answer.

    There are as many calls as fit into a second: at least two, and at most twelve. On a virtual
    machine the first touch of memory that was handed back to the host can cost more than solving.
    """
    times = []
    while len(times) < 2 or (len(times) < 12 and np.sum(times) < 1):
        answer = None
        with one_off_seconds() as parts:
            seconds, answer = timed(solve, profiles)
        times.append((sum(parts), seconds - sum(parts)))
    return *np.min(times, axis=0), answer


def turn(contender, setting, net, profiles, threads):
    """Seconds once, for a few steps and for all, and the answer."""
    setup_s, solve = timed(contender.prepare, net, threads, setting)
    # gridstudy's one-off parts are clocked. A peer's show in a short call.
    few_s = 0 if contender is Gridstudy else best_of_calls(solve, first_steps(profiles, FEW))[1]
    once_s, all_s, answer = best_of_calls(solve, profiles)
    return (setup_s + once_s, few_s, all_s), answer


def best_setting(peer, net, profiles):
    """For each algorithm the loosest tolerance that agrees with its own tightest to 1e-8 pu."""
    trial, best, reasons = first_steps(profiles, max(24, 40_000 // len(net.bus))), {}, []
    for algorithm in dict(peer.settings):
        tightest = None
        for setting in reversed([each for each in peer.settings if each[0] == algorithm]):
            try:
                solve = peer.prepare(net, 1, setting)
                seconds, (vm_pu, _) = min(
                    (timed(solve, trial) for _ in range(2)), key=lambda r: r[0]
                )
            except Exception as refusal:
                reasons.append(" ".join(str(refusal).split())[:240])
                if tightest is None and setting[1] < 1e-8:
                    continue
                break
            tightest = vm_pu if tightest is None else tightest
            if np.nanmax(np.abs(vm_pu - tightest)) > ACCURACY_PU:
                break
            best[algorithm] = (seconds, setting)
    return (min(best.values())[1], None) if best else (None, reasons[-1])


def race(net, profiles, thread_counts, repeats):
    """Timings by (contender, threads), and the reason of each peer that cannot take part."""
    steps = len(next(iter(profiles.values())))
    entrants, absent = [(Gridstudy, None, steps)], {}
    for warming_up in (Gridstudy, RunTimeseries):  # both compile on their first call
        warming_up.prepare(net, 1)(first_steps(profiles, 2))
    for peer in (Lightsim2grid, PowerGridModel):
        setting, absent[peer.name] = best_setting(peer, net, profiles)
        entrants += [(peer, setting, steps // PEERS_SHARE)] if setting else []
    entrants.append((RunTimeseries, None, FEW + max(32, min(100, 15_000 // len(net.bus)))))
    checked = {
        step: solved_by_runpp(net, profiles, step) for step in (FEW + 1, steps // PEERS_SHARE - 1)
    }

    seconds, errors = {}, {}
    for _ in range(repeats):
        for threads in thread_counts:
            for contender, setting, count in entrants:
                if contender is RunTimeseries and threads > 1:
                    continue
                times, answer = turn(contender, setting, net, first_steps(profiles, count), threads)
                seconds.setdefault((contender.name, threads), []).append(times)
                errors[contender.name] = _errors(answer, checked)
                del answer

    timings = {}
    for contender, setting, count in entrants:
        for threads in thread_counts:
            if runs := seconds.get((contender.name, threads)):
                setup_s, few_s, all_s = np.min(runs, axis=0)
                step_s = (all_s - few_s) / (count - FEW if few_s else count)
                once_s = setup_s + max(few_s - FEW * step_s, 0)
                timings[contender.name, threads] = Timing(
                    setting, once_s, step_s, *errors[contender.name]
                )
    return timings, {name: reason for name, reason in absent.items() if reason}


def _errors(answer, checked):
    vm_pu, loading = answer
    differences = [
        (
            np.nanmax(np.abs(vm_pu[step] - net.res_bus.vm_pu.to_numpy())),
            np.nanmax(np.abs(loading[step] - net.res_line.loading_percent.to_numpy())),
        )
        for step, net in checked.items()
        if step < len(vm_pu)
    ]
    return np.max(differences, axis=0)
