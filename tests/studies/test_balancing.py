import pandapower as pp
import pytest

import gridstudy as gs
from tests.analysis.opf.nets import two_areas

pytestmark = pytest.mark.usefixtures("figures_rendered_once")
OWN_CASE = """
format = 1
study = "balancing"
schedule = "net"
[network]
file = "grid.json"
[time]
start = 2019-01-07T00:00:00
end = 2019-01-07T02:00:00
step = "1h"
timezone = "Europe/Stockholm"
[imbalance]
shortage_mw = 10
buses = { 1 = 1 }
[bids]
generators = false
file = "bids.csv"
"""


@pytest.fixture(scope="module")
def saved_net():
    return pp.to_json(two_areas(tie_mva=100))


@pytest.fixture
def own_case(tmp_path, saved_net):
    (tmp_path / "grid.json").write_text(saved_net, encoding="utf-8")
    (tmp_path / "bids.csv").write_text(
        "bus,direction,volume_mw,price_eur_per_mwh\n1,up,6,40\n1,up,6,55\n", encoding="utf-8"
    )
    (tmp_path / "case.toml").write_text(OWN_CASE, encoding="utf-8")
    return lambda settings: gs.run_case(
        tmp_path / "case.toml", out=tmp_path / "out", settings=settings
    )


def test_hour_18_is_covered_and_each_refinement_is_no_dearer(tmp_path):
    result = gs.run_case("nordic32_balancing", out=tmp_path / "out")
    clearings = result.tables["clearings"]
    assert len(clearings) == 6
    assert not clearings["residual_mw"].any()
    for _, rows in clearings.groupby("direction"):
        assert (rows["cost_eur_per_h"].diff().dropna() < 0.5).all()
    signed = clearings["activated_mw"].where(
        clearings["direction"] == "up", -clearings["activated_mw"]
    )
    assert (signed - clearings["loss_change_mw"]).tolist() == pytest.approx(
        [159] * 3 + [-147.9] * 3, abs=0.01
    )
    assert "overload" not in set(result.tables["events"]["kind"])
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "was fitted to that table" in page
    assert "Skipped for congestion" in page


def test_own_bids_on_an_own_net_cost_what_they_ask(own_case):
    result = own_case({})
    assert result.verdict == "ok"
    assert result.tables["clearings"]["cost_eur_per_h"].tolist() == pytest.approx(
        [460] * 4, abs=0.05
    )


def test_a_shortfall_is_a_violation(own_case, tmp_path):
    result = own_case({"imbalance.shortage_mw": 15, "imbalance.surplus_mw": 2})
    assert result.verdict == "violation"
    assert "uncovered" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"at": "2019-01-07T00:30:00"}, "not the start of a step"),
        ({"fleet.vehicles": 10}, 'need schedule = "opf"'),
        ({"compare_with_thesis": True}, "nordic32"),
        ({"imbalance.shortage_mw": 0}, "above 0"),
    ],
)
def test_keys_that_do_not_go_together_are_refused(own_case, settings, message):
    with pytest.raises(gs.InputError, match=message):
        own_case(settings)
