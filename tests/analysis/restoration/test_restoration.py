"""Restoration, against runpp on the net as an operator would leave it."""

import pytest

import gridstudy as gs
from tests.analysis.restoration.rings import followed, keeps_limits, ring


def row(table, outage):
    return table[(table.outage_element == outage[0]) & (table.outage_id == outage[1])].iloc[0]


def steps(result):
    return [tuple(each) for each in result.switching[["action", "element", "element_id"]].values]


def test_a_ring_is_restored_by_closing_its_open_point():
    net = ring()
    result = gs.run_contingencies(net, outages=[("line", 0)], restore=True)
    assert steps(result) == [("open", "switch", 0), ("open", "switch", 1), ("close", "switch", 5)]
    assert list(result.switching.purpose) == ["isolate", "isolate", "resupply"]
    assert (result.ok, result.summary.finding[0]) == (True, "restored")
    plan = result.restoration.iloc[0]
    assert (plan.interrupted_mw, plan.unsupplied_mw, plan.is_best, plan.cause) == (2, 0, True, "")
    after = followed(net, result, ("line", 0))
    assert keeps_limits(after)
    assert result.summary.max_loading_percent[0] == pytest.approx(
        after.res_line.loading_percent.max()
    )
