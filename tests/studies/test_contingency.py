import pandapower as pp
import pytest

import gridstudy as gs
from tests.analysis.restoration.rings import ring

pytestmark = pytest.mark.usefixtures("figures_rendered_once")
FEW = {"outages": [["line", 0], ["line", 25], ["gen", 0]], "time.end": "2019-01-07T02:00:00"}


def test_the_study_stores_what_run_contingencies_finds_and_leads_with_the_worst(tmp_path):
    result = gs.run_case("nordic32_outages", out=tmp_path / "result", settings=FEW)
    outages = result.tables["outages"]
    assert (result.verdict, outages.finding[0], outages.outage_id[0]) == (
        "violation",
        "unsupplied",
        25,
    )
    assert set(result.tables["events"].outage_element) <= {"line", "gen"}
    overloads = result.tables["limits"].query("kind == 'overload'")
    assert set(overloads.limit) == {120}
    assert "Worst is the loss of line 4071-4072" in (tmp_path / "result/report.html").read_text(
        "utf-8"
    )


def test_an_outage_of_a_missing_element_is_named(tmp_path):
    with pytest.raises(gs.InputError, match="no line 999"):
        gs.run_case(
            "nordic32_outages", out=tmp_path / "result", settings={"outages": [["line", 999]]}
        )


def test_a_pass_that_rests_on_screening_says_so_in_its_headline(tmp_path):
    limits = {"check_reactive": False, "max_loading_percent": 300, "min_vm_pu": 0.8}
    settings = FEW | {"outages": [["line", 0]], "screen_percent": 90, "post_outage_limits": limits}
    result = gs.run_case("nordic32_outages", out=tmp_path / "result", settings=settings)
    assert result.verdict == "ok"
    assert "screened outages were checked only for loading" in result.summary["headline"]
    assert "Screening passed 1 outage without a power flow" in result.summary["answer"]


def restored_ring(tmp_path, max_i_ka, change=lambda net: None):
    net = ring(max_i_ka=max_i_ka)
    net.switch.loc[5, "name"] = "<b>Mill</b>"
    net.load["profile"] = "business"
    change(net)
    pp.to_json(net, tmp_path / "ring.json")
    case = 'format = 1\nstudy = "contingency"\nrestore = true\n[network]\nfile = "ring.json"\n'
    time = '[time]\nstart = 2019-01-07\nend = 2019-01-08\nstep = "1h"\ntimezone = "UTC"\n'
    (tmp_path / "case.toml").write_text(case + time, "utf-8")
    return gs.run_case(tmp_path / "case.toml", out=tmp_path / "result")


def test_a_ring_passes_by_switching_and_the_report_gives_the_operations(tmp_path):
    result = restored_ring(tmp_path, 0.2)
    assert (result.verdict, result.summary["figures"]["outages_restored"]) == ("ok", 4)
    assert "fully restores 4 outages, with up to 2" in result.summary["answer"]
    assert len(result.tables["switching"].query("action == 'close'")) == 4
    assert "&lt;b&gt;Mill" in (tmp_path / "result/report.html").read_text("utf-8")


def test_the_answer_tells_inherited_violations_and_missing_switches(tmp_path):
    def change(net):
        net.bus["max_vm_pu"] = [0.99, 1.1, 1.1, 1.1, 1.1]
        net.switch = net.switch.drop(net.switch.query("element == 0 and bus == 1").index)

    answer = restored_ring(tmp_path, 0.2, change).summary["answer"]
    assert "fails 5 of 5 outages: 1 by cutting off load and 4 by" in answer
    assert "In 4 failing outages no load stays off, and only limits break that the" in answer
    assert "add them to net.switch" in answer


def test_a_partly_restored_outage_fails_and_the_answer_names_the_limit(tmp_path):
    result = restored_ring(tmp_path, 0.1)
    assert (result.verdict, result.summary["figures"]["outages_with_events"]) == ("violation", 2)
    assert "off: more load would leave line 4 with a loading of" in result.summary["answer"]
