import pytest

import gridstudy as gs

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
