"""Bring inverters to rest on their curves, while the power flow iterates.

Each group reads its curves at a voltage u of its own, and each round moves u a share of the way to
the voltage at its terminals. All the way would swing ever wider on a weak feeder, where the voltage
answers with more than the change that caused it. So each step takes its share from how the last
move changed the gaps r = |V| - u, as in the secant method (Barzilai and Borwein's step length):

    share = last share * r_last . (r_last - r) / |r_last - r|^2

It is at most 1. After `_PATIENCE` rounds that bound falls, which ends any cycle between the knees.
"""

from gridstudy.arrays import Floats
from gridstudy.solver.inputs import (
    ACTING,
    AVAILABLE,
    CURRENT,
    FOLLOWED,
    GROUP_ROWS,
    INVERTER_ROWS,
    OUTPUT,
    SCALE,
    SENSED,
    InputMap,
    Inverters,
    gather,
)
from gridstudy.solver.load_model import follows_voltage, inverter_power
from gridstudy.vector.lanes import (
    LANES,
    Lanes,
    Mask,
    Rows,
    any_lane,
    dot,
    pair,
    read,
    skip,
    spread,
    sqrt,
    where,
    write,
)
from gridstudy.vector.lowering import lane_function, lane_kernel

# A grid code's curve takes a few dozen at most. One that is nearly a step may take hundreds.
MOST_ROUNDS = 1000
TOLERANCE = 1e-9  # of the power mismatch relative to the ratings, both as 2-norms
P_MW, Q_MVAR, CURTAILED_MW = range(3)
_PATIENCE, _NUDGE_PU = 40.0, 1e-7


@lane_function
def _rows(inverters: Inverters, given: Rows, i: int) -> Rows:
    return skip(given, inverters.first_row + 1 + INVERTER_ROWS * i)


@lane_function
def group_rows(inverters: Inverters, given: Rows, group: int) -> Rows:
    return skip(_rows(inverters, given, len(inverters.rule)), GROUP_ROWS * group)


@lane_function
def sense(inverters: Inverters, given: Rows, v: Rows, first: int, last: int) -> None:
    """For these groups in a balanced power flow, where each is at one node."""
    for group in range(first, last):
        voltage = v[inverters.terminal[group]]
        group_rows(inverters, given, group)[SENSED] = sqrt(dot(voltage, voltage))


@lane_function
def _scale(own: Rows) -> Lanes:
    """From shares of the rating to per unit."""
    in_service = own[SCALE].imag
    return where(in_service * in_service > 0.0, own[SCALE].real, 0.0)


@lane_function
def _output(inverters: Inverters, given: Rows, group: int, vm: Lanes) -> Lanes:
    total = spread(0j)
    for i in range(inverters.start[group], inverters.start[group + 1]):
        own = _rows(inverters, given, i)
        total += _scale(own) * inverter_power(inverters, i, own[AVAILABLE], vm)
    return total


@lane_function
def _feed_in(inverters: Inverters, given: Rows, group: int, more: Lanes) -> None:
    first, count = inverters.terminal[group], inverters.terminal_count[group]
    for terminal in range(first, first + count):
        given[terminal] += more * (1.0 if count == 1 else 1 / 3)


@lane_function
def begin(inverters: Inverters, given: Rows, first: int, last: int) -> None:
    """After `gather`, which gave the terminals all available power: put these on their curves."""
    given[inverters.first_row] = 1.0  # the share + j the rounds so far
    for group in range(first, last):
        state, available, acting = group_rows(inverters, given, group), spread(0j), spread(0.0)
        for i in range(inverters.start[group], inverters.start[group + 1]):
            own = _rows(inverters, given, i)
            available += _scale(own) * own[AVAILABLE]
            follows = follows_voltage(inverters, i, own[AVAILABLE])
            acting += where(follows, _scale(own) * _scale(own), 0.0)
        state[ACTING], state[FOLLOWED] = acting, state[SENSED].real
        state[OUTPUT] = _output(inverters, given, group, state[SENSED].real)
        _feed_in(inverters, given, group, state[OUTPUT] - available)


@lane_function
def respond(inverters: Inverters, given: Rows, active: Mask, first: int, last: int) -> None:
    """One round in the active lanes."""
    along = change = spread(0.0)
    for group in range(first, last):
        state = group_rows(inverters, given, group)
        u, before = state[FOLLOWED].real, state[FOLLOWED].imag
        gap = where(active & (state[ACTING].real > 0.0), state[SENSED].real - u, before)
        state[FOLLOWED], fall = pair(u, gap), before - gap
        along += before * fall
        change += fall * fall
    shared = given[inverters.first_row]
    share, rounds = shared.real * where(along > 0.0, along / change, 2.0), shared.imag + 1.0
    most = where(rounds > _PATIENCE, _PATIENCE / rounds, 1.0)
    share = where(share < most, share, most)
    given[inverters.first_row] = where(active, pair(share, rounds), shared)
    for group in range(first, last):
        state = group_rows(inverters, given, group)
        moving = active & (state[ACTING].real > 0.0)
        if any_lane(moving):
            state[FOLLOWED] += where(moving, share * state[FOLLOWED].imag, 0.0)
            output = _output(inverters, given, group, state[FOLLOWED].real)
            output = where(moving, output, state[OUTPUT])
            _feed_in(inverters, given, group, output - state[OUTPUT])
            state[OUTPUT] = output


@lane_function
def at_rest(inverters: Inverters, given: Rows, among: Mask, first: int, last: int) -> Mask:
    """Those of these lanes in which the outputs are what the curves give at the sensed voltages."""
    if not any_lane(among):
        return among
    mismatch = ratings = spread(0.0)
    for group in range(first, last):
        state = group_rows(inverters, given, group)
        moving = among & (state[ACTING].real > 0.0)
        if any_lane(moving):
            missing = _output(inverters, given, group, state[SENSED].real) - state[OUTPUT]
            mismatch += where(moving, dot(missing, missing), 0.0)
            ratings += state[ACTING].real
    return among & (mismatch <= TOLERANCE**2 * ratings)


@lane_function
def linearise(inverters: Inverters | None, given: Rows, nodes: int, v: Rows) -> None:
    """Give the nodes the slopes of the curves at v, as if they were those of constant currents.

    At a knee of a curve, the slope is the mean of both sides.
    """
    if inverters is not None:
        for group in range(len(inverters.terminal)):
            node, rise = inverters.terminal[group], spread(0j)
            for side in (-1.0, 1.0):
                vm = sqrt(dot(v[node], v[node])) + side * _NUDGE_PU
                rise += side * _output(inverters, given, group, vm)
            given[CURRENT * nodes + node] += rise * (0.5 / _NUDGE_PU)


@lane_kernel
def read_outputs(
    inverters: Inverters,
    inputs: InputMap,
    table: Floats,
    vm_pu: Floats,
    quantity: int,
    given: Rows,
    out: Floats,
) -> None:
    """One quantity as inverter x step, zero where `vm_pu` is NaN. SCALE must be in MVA."""
    for step in range(0, out.shape[1], LANES):
        gather(inputs, table, step, given)
        for i in range(len(out)):
            own, vm = _rows(inverters, given, i), read(vm_pu, i, step)
            power = inverter_power(inverters, i, own[AVAILABLE], vm)
            value = power.real if quantity == P_MW else power.imag
            if quantity == CURTAILED_MW:
                value = own[AVAILABLE].real - power.real
                value = where(value > 0.0, value, 0.0)
            write(out, i, step, where(vm > 0.0, _scale(own) * value, 0.0))
