import pytest

from gridstudy.casefile.study import Findings, Log
from gridstudy.casefile.verdict import judge, open_codes
from gridstudy.caveats.caveat import Kind
from gridstudy.caveats.limits import UNRATED_BRANCHES

NOTE = Kind("aside", "note", "")("By the way.")
GREY = Kind("grey", "qualifies", "", "a part was not checked", "Check it.")("A part is unchecked.")
LOST = Kind("lost", "blocks", "", "rows were lost", "Mend the rows.")
BROKEN = Kind("broken", "fails", "", "cars lack too much", "Allow more.")("Cars lack half.")


def judged(verdict, *caveats, accept=(), headline=""):
    return judge(Findings(verdict, "It holds.", {}, {}, headline), caveats, accept)


def test_notes_and_minor_caveats_leave_a_pass_plain():
    summary = judged("ok", NOTE, LOST("One row was lost.", minor=True))
    assert (summary["headline"], summary["plain_pass"]) == ("No violation found", True)
    assert [each["code"] for each in summary["caveats"]] == ["aside", "lost"]
    assert open_codes(summary) == []


def test_a_qualified_pass_keeps_its_verdict():
    summary = judged("ok", GREY)
    assert (summary["verdict"], summary["plain_pass"]) == ("ok", False)
    assert summary["headline"] == "No violation found, but a part was not checked"
    assert judged("ok", GREY, headline="Room for 3")["headline"].startswith("Room for 3; a part")


def test_an_unfounded_pass_is_inconclusive_and_names_cause_remedy_and_code():
    summary = judged("ok", GREY, LOST("Ten rows were lost.", elements=["load 1"]))
    assert (summary["verdict"], summary["headline"]) == (
        "inconclusive",
        "Inconclusive: rows were lost",
    )
    assert summary["answer"].startswith("Ten rows were lost. Mend the rows.")
    assert 'accept = ["lost"]' in summary["answer"]
    assert summary["caveats"][0] == {
        "code": "lost",
        "text": "Ten rows were lost.",
        "elements": ["load 1"],
        "blocks_pass": True,
        "qualifies_pass": False,
        "accepted": False,
    }


def test_an_accepted_caveat_blocks_nothing_but_is_no_plain_pass():
    summary = judged("ok", LOST("Ten rows were lost."), accept=["lost"])
    assert (summary["verdict"], summary["plain_pass"], open_codes(summary)) == ("ok", False, [])
    assert summary["headline"] == "No violation found, but rows were lost (accepted)"
    assert "accepts this: Ten rows were lost." in summary["answer"]


@pytest.mark.parametrize("verdict", ["violation", "unsolved"])
@pytest.mark.parametrize("accept", [(), ("lost", "grey")])
def test_no_caveat_changes_a_failure(verdict, accept):
    summary = judged(verdict, LOST("Ten rows were lost."), GREY, BROKEN, accept=accept)
    assert summary["verdict"] == verdict
    assert "rows were lost" in summary["answer"]


def test_a_broken_limit_outranks_an_unfounded_pass():
    summary = judged("ok", LOST("Ten rows were lost."), BROKEN)
    assert (summary["verdict"], summary["headline"]) == ("violation", "Cars lack too much")


def test_whatever_is_unchecked_is_a_caveat_and_each_is_listed_once():
    log = Log(notes=["Plain.", GREY], unchecked=[GREY, "Something else."])
    assert [caveat.kind.code for caveat in log.caveats()] == ["grey", "not_checked"]


def test_a_cost_says_that_branches_without_a_rating_are_not_in_it():
    summary = judged("violation", GREY, UNRATED_BRANCHES("Line 1."), headline="Works for 0 EUR")
    assert summary["headline"] == "Works for 0 EUR; branches without a rating were not checked"
    assert summary["answer"] == "It holds. Besides, branches without a rating were not checked."
