"""The stored columns of a regulating study, as its report heads them."""

import pandas as pd

from gridstudy.report.document import Table

_HEADINGS = {
    "user": "Driver",
    "vehicle": "Vehicle",
    "variant": "Variant",
    "evs": "EVs",
    "strategy": "Charging",
    "baseline_cost_eur": "Cost, uncontrolled (EUR)",
    "cost_eur": "Cost, regulating (EUR)",
    "benefit_eur": "Benefit (EUR)",
    "wear_eur": "Wear (EUR)",
    "tariff_gap_eur": "Tariff gap (EUR)",
    "timing_eur": "Timing (EUR)",
    "regulation_eur": "Regulation, over least cost (EUR)",
    "up_volume_kwh": "Up (kWh)",
    "down_volume_kwh": "Down (kWh)",
    "fed_in_kwh": "Sold at the feed-in price (kWh)",
    "required_kwh": "Bought as usual (kWh)",
    "baseline_throughput_kwh": "Throughput, uncontrolled (kWh)",
    "throughput_kwh": "Throughput, regulating (kWh)",
    "baseline_trip_possible_percent": "Trip possible, uncontrolled (%)",
    "trip_possible_percent": "Trip possible, regulating (%)",
    "up_saturates_at_evs": "Up regulation (EVs)",
    "down_saturates_at_evs": "Down regulation (EVs)",
    "max_loading_percent": "Highest loading (%)",
    "min_vm_pu": "Lowest voltage (pu)",
    "events": "Events",
    "beyond_limits_h": "Beyond a limit (h)",
    "shortfall_kwh": "Not delivered (kWh)",
}
CAR = ["user", "vehicle"]


def table_of(frame: pd.DataFrame, columns: list[str], caption: str) -> Table:
    return Table(frame[columns].rename(columns=_HEADINGS), caption)


def across(frame: pd.DataFrame, rows: str, columns: str, values: str) -> pd.DataFrame:
    wide = frame.pivot_table(values, rows, columns, sort=False)
    return wide.rename_axis(index=_HEADINGS[rows], columns=None)
