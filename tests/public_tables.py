"""The part of the public interface that signatures do not show: columns and case-file keys."""

import pandas as pd

import gridstudy as gs
from gridstudy.casefile.checking import tables_in
from gridstudy.runs.registry import KINDS, find_study


def columns():
    """Of the power flow, and of the tables that the main calls give."""
    net = gs.networks.lv_feeder()
    day = pd.date_range("2019-01-07", periods=24, freq="h", tz="Europe/Amsterdam")
    sessions = gs.place_sessions(gs.synthetic.sessions(20, "2019-01-07", "2019-01-08"), net)
    charging = gs.charge_uncontrolled(sessions, day, price_eur_per_mwh=100)
    flow = gs.run_power_flow(net, charging.profiles)
    for each in (flow, gs.run_power_flow(net, method="3ph")):
        for table in sorted(name for name in dir(each) if name.startswith("res_")):
            yield from (
                f"PowerFlow.{table}.{name}" for name in sorted(getattr(each, table).columns)
            )
    check, outages = gs.check_limits(flow), gs.run_contingencies(net, outages=[("line", 0)])
    tables = {
        "Charging.sessions": charging.sessions,
        "LimitCheck.events": check.events,
        "LimitCheck.summary": check.summary,
        "Contingencies.events": outages.events,
        "Contingencies.summary": outages.summary,
        "Contingencies.by_element": outages.by_element,
        "Contingencies.switching": outages.switching,
        "Contingencies.restoration": outages.restoration,
        "TransformerAgeing.summary": gs.transformer_ageing(flow).summary,
    }
    for name, table in tables.items():
        yield from (f"{name}.{column}" for column in sorted(table))


def case_keys():
    """A table that stands in several places has its keys listed at the first."""
    listed = set()

    def keys(table, path):
        listed.add(table)
        for name, field in table.model_fields.items():
            yield (key := path + (field.alias or name))
            for inner in tables_in(field.annotation):
                if inner not in listed:
                    yield from keys(inner, f"{key}.")

    for kind in KINDS:
        yield from keys(find_study(kind).case, f"case of {kind}: ")
