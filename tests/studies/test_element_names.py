import warnings

import pandapower as pp
import pandapower.networks as pn
import pytest

import gridstudy as gs
from gridstudy.casefile.findings.sentences import extent
from gridstudy.report.document import Table, Text
from gridstudy.report.wording import element_name
from gridstudy.studies import balancing, contingency
from tests import own_files
from tests.studies.running import findings_of
from tests.studies.village import INDEX, village_net, write_village

BALANCING = """format = 1
study = "balancing"
schedule = "net"
network.file = "net.json"
imbalance.shortage_mw = 1
bids = {generators = false, file = "bids.csv"}
[time]
start = 2019-01-14T00:00:00
end = 2019-01-14T01:00:00
step = "1h"
timezone = "Europe/Berlin"
"""


def blocks(study, found, kind):
    sections = study.STUDY.sections(found)
    return [block for section in sections for block in section.blocks if isinstance(block, kind)]


@pytest.fixture(scope="module")
def cleared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("case39")
    # Its buses are named 1 to 39 at the indices 0 to 38, and one setpoint is above its bus's limit.
    pp.to_json(pn.case39(), str(folder / "net.json"))
    (folder / "bids.csv").write_text("bus,direction,volume (MW),price (EUR/MWh)\n29,up,100,60\n")
    (folder / "case.toml").write_text(BALANCING)
    return findings_of(folder / "case.toml")[0]


def test_balancing_does_not_blame_activation_for_what_the_schedule_breaks(cleared):
    assert cleared.tables["events"].scheduled.all()
    assert "already exceeded in the schedule" in cleared.headline
    assert "already breaks every such limit before activation" in cleared.answer


def test_balancing_calls_every_bus_by_its_name(cleared):
    top = cleared.tables["penalty_factors"].penalty_factor.idxmax()
    assert any(f'at bus "{top + 1}".' in each.text for each in blocks(balancing, cleared, Text))
    (bids,) = [t.frame for t in blocks(balancing, cleared, Table) if t.frame.index.name == "Bidder"]
    assert bids["Bus"].to_dict() == {'Bids at bus "30"': "30"}


def test_a_shared_name_has_its_index_in_answers_and_tables(tmp_path):
    net = village_net()
    net.line["name"] = "Cable"
    case = write_village(tmp_path, net)
    found, _ = findings_of(case)
    assert found.figures["worst_element"].startswith('line "Cable" (index ')
    assert found.answer.count('"Cable"') == found.answer.count('"Cable" (index ') > 0
    found, _ = findings_of(case, {"study": "contingency", "outages": [["line", 3]]})
    assert 'loss of line "Cable" (index 3)' in found.answer
    assert blocks(contingency, found, Table)[0].frame["Outage"].tolist() == [
        'Line "Cable" (index 3)'
    ]


def test_an_outage_is_not_blamed_for_a_limit_that_is_broken_without_it(tmp_path):
    net = village_net()
    net.switch["closed"] = True
    settings = {"study": "contingency", "outages": [["line", 4]], "limits.max_loading_percent": 20}
    found, _ = findings_of(write_village(tmp_path, net), settings)
    assert "that limit is already broken without an outage" in found.answer


def test_medium_voltage_loads_without_a_kind_give_their_error_and_no_warning():
    net = village_net()
    net.bus["vn_kv"], net.load["profile"] = 20.0, None
    with warnings.catch_warnings():
        warnings.simplefilter("error", FutureWarning)
        with pytest.raises(gs.InputError, match="above 1 kV"):
            gs.synthetic.profiles(net, INDEX)


@pytest.mark.parametrize(("worst", "limit"), [(125.0, "a lower limit"), (150.0, "a limit")])
def test_reactive_power_below_its_limit_is_said_to_break_a_lower_one(worst, limit):
    row = {"kind": "reactive_limit", "worst": worst, "limit": 140.0, "unit": "Mvar"}
    assert extent(row).endswith(f"against {limit} of 140 Mvar")


def test_an_opendss_source_is_no_station_and_names_stay_whole(tmp_path, monkeypatch):
    pytest.importorskip("opendssdirect")
    monkeypatch.chdir(tmp_path)
    own_files.opendss(tmp_path / "Master.dss")
    (tmp_path / "case.toml").write_text(
        'format = 1\nstudy = "congestion"\n[network]\nfile = "Master.dss"\n'
        '[time]\nstart = 2024-01-15\nend = 2024-01-16\nstep = "24h"\ntimezone = "UTC"\n'
    )
    findings, _ = findings_of(tmp_path / "case.toml")
    assert findings.tables["stations"]["station"].tolist() == ["station"]
    assert (findings.figures["stations"], findings.figures["feeders"]) == (1, 1)
    assert element_name("line", 0, "line_main") == 'line "line_main"'
