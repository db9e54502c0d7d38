"""The imbalance and the bids that a case gives, on its steps and at its net's buses."""

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.arrays import Integers
from gridstudy.casefile.scenario import Scenario, load_demand
from gridstudy.casefile.scenario.period import step_length
from gridstudy.casefile.study import Log
from gridstudy.caveats.series import READING_ASSUMED
from gridstudy.errors import InputError, name_some, quoted, raise_problems, suggest
from gridstudy.markets.bids import BID_COLUMNS
from gridstudy.model.net.table_columns import texts
from gridstudy.readers.bid_times import END_STEP, FIRST_STEP, BidPeriod
from gridstudy.readers.bids import load_bids
from gridstudy.readers.reading import Reading
from gridstudy.studies.balancing.case import BalancingCase

OWN_COLUMNS = (*BID_COLUMNS, "min_volume_mw", "name")
_LEAST_MW = 1e-6  # less is what rounding leaves of values that cancel


def load_imbalance(case: BalancingCase, index: pd.DatetimeIndex, log: Log) -> pd.Series | None:
    """The file's series in MW, positive for a shortage. None if the imbalance is constant."""
    if (key := case.imbalance.file) is None:
        return None
    frame = load_demand(key, index, log)
    if frame.shape[1] != 1:
        raise InputError(
            f"{key.file} has the columns {name_some(frame.columns)}, and one is needed. "
            f'Name it: file = {{ file = "{key.file.name}", select = ["{frame.columns[0]}"] }}.'
        )
    mw = frame.iloc[:, 0] * case.imbalance.scale
    mw *= 1 if case.imbalance.positive == "shortage" else -1
    return mw.where(mw.abs() >= _LEAST_MW, 0.0)


def load_own_bids(case: BalancingCase, scenario: Scenario, log: Log) -> pd.DataFrame:
    """`OWN_COLUMNS`, and the positions of the first step and of the end of each bid."""
    if (key := case.bids.file) is None:
        return pd.DataFrame(columns=[*OWN_COLUMNS, FIRST_STEP, END_STEP])
    period = None
    # With a constant imbalance, a list from any day serves, unless the case asks for its times.
    asked = key.timezone or key.step or key.dayfirst is not None
    if case.imbalance.file or asked or {"start", "end", "date"} & set(key.columns or ()):
        edges = scenario.index.append(scenario.index[-1:] + case.time.length)
        period = BidPeriod(edges, step_length(key.step) if key.step else None)
    reading = Reading(key.file, **key.options(case.time.timezone, "eur_per"))
    bids = log.data(reading.deliver(load_bids(reading, True, period, bus=key.bus, where=key.where)))
    bids.attrs = {}  # pandas would copy them at every step
    bids["bus"] = _find_buses(bids["bus"], key.file.name, case, scenario.net, log)
    names = next((bids[name] for name in bids if name.casefold() == "name"), None)
    by_bus = "Bids at bus " + bids["bus"].astype(str)
    lacking = {"min_volume_mw": 0.0, FIRST_STEP: 0, END_STEP: len(scenario.index)}
    return bids.assign(
        name=by_bus if names is None else names.where(names != "", by_bus),
        **{column: value for column, value in lacking.items() if column not in bids},
    )


def bus_weights(case: BalancingCase, net: pandapowerNet, log: Log) -> pd.Series | None:
    """Where the case puts the imbalance, by bus index."""
    if case.imbalance.buses is None:
        return None
    weights = pd.Series(case.imbalance.buses)
    buses = _find_buses(weights.index.to_series().astype(str), "imbalance.buses", case, net, log)
    return weights.groupby(buses).sum()


def _find_buses(
    written: pd.Series, source: str, case: BalancingCase, net: pandapowerNet, log: Log
) -> Integers:
    """A number is an index, unless the case says otherwise, and other text is a name."""
    names, named = texts(net, "bus", "name"), dict[str, list[int]]()
    for bus, name in zip(net.bus.index, names, strict=True):
        named.setdefault(_plain(name), []).append(bus)
    found, problems, in_doubt = {}, [], []
    index = 'For indices, set buses_by = "index".' if case.buses_by == "name" else "Give an index."
    for label in written.unique():
        buses = named.get(_plain(label), [])
        if label.isdecimal() and case.buses_by == "name":  # as those of a MATPOWER case are named
            buses = buses or named.get(_plain(f"Bus {label}"), [])
        if label.isdecimal() and case.buses_by != "name":
            found[label] = int(label)
            if int(label) not in net.bus.index:
                remedy = (
                    'Set buses_by = "name".' if buses else "Give an index of net.bus, or a name."
                )
                problems.append(f"no bus has the index {label}. {remedy}")
            elif buses and int(label) not in buses and case.buses_by is None:
                in_doubt.append(f"{label} is the index of one bus and the name of another")
        elif len(buses) == 1:
            found[label] = buses[0]
        elif buses:
            problems.append(f"the buses {name_some(buses)} are all named {quoted(label)}. {index}")
        elif label.isdecimal():
            problems.append(f"no bus is named {quoted(label)}. Give a name in net.bus. {index}")
        else:
            hint = suggest(label, filter(None, names), "Give a name in net.bus.")
            problems.append(f"no bus is named {quoted(label)}. {hint}")
    if in_doubt and case.imbalance.file:
        problems.append(f'{in_doubt[0]}. Set buses_by = "index" or "name" at the top of the case.')
    elif in_doubt:
        text = f'{source}: {in_doubt[0]}. It was taken as an index; else set buses_by = "name".'
        log.assumptions.append(READING_ASSUMED(text))
    raise_problems(source, problems)
    return np.asarray(written.map(found), dtype=np.int64)


def _plain(name: str) -> str:
    return " ".join(name.casefold().split()).removesuffix(".0")
