"""What a second thread gains, beside what a second process gains.

python benchmarks/second_core.py [NET ...]

Shared cores change speed from second to second. So one thread, two threads and two processes take
short turns, and each gain is the median over the rounds.
"""

import multiprocessing
import sys
import time
import warnings

import numpy as np
import pandas as pd
from race.nets import NETS

from gridstudy.flow.power_flow import Solver

NAMES = ("lv_feeder", "substation", "european_lv", "nordic32", "case118", "case1354pegase")
ROUNDS, TURN_S = 11, 0.4


def calls_a_second(solver, profiles):
    begin, calls = time.perf_counter(), 0
    while (seconds := time.perf_counter() - begin) < TURN_S:
        solver.solve(profiles, check=False)
        calls += 1
    return calls / seconds


def other_process(net, profiles, pipe):
    warnings.simplefilter("ignore")
    solver = Solver(net, threads=1)
    while pipe.recv():
        pipe.send(calls_a_second(solver, profiles))


def gains(net, profiles):
    """Of two threads and of two processes, with the net already compiled."""
    context = multiprocessing.get_context("spawn")
    pipe, far_end = context.Pipe()
    context.Process(target=other_process, args=(net, profiles, far_end)).start()
    one, two, rounds = Solver(net, threads=1), Solver(net, threads=2), []
    for _ in range(ROUNDS + 1):  # the first one warms up
        alone, threads = calls_a_second(one, profiles), calls_a_second(two, profiles)
        pipe.send(True)
        processes = calls_a_second(one, profiles) + pipe.recv()
        rounds.append((threads / alone, processes / alone))
    pipe.send(False)
    return np.median(rounds[1:], axis=0)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print("| Net | Steps | A second thread | A second process |\n|---|---|---|---|")
    for name in sys.argv[1:] or NAMES:
        net, profiles = NETS[name]()
        for times in (1, 4):
            series = {key: pd.concat([f] * times, ignore_index=True) for key, f in profiles.items()}
            thread, process = gains(net, series)
            steps = len(next(iter(series.values())))
            print(f"| {name} | {steps:,} | {thread:.2f} | {process:.2f} |", flush=True)
