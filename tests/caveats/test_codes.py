import copy
import json
import pickle
import re
from collections import Counter
from pathlib import Path

import pytest

import gridstudy
from gridstudy.caveats.caveat import prefixed
from gridstudy.caveats.codes import AREAS, KINDS
from gridstudy.caveats.limits import UNRATED_BRANCHES
from tests.caveats import reference

SOURCE = Path(gridstudy.__file__).parent


def test_the_manual_lists_the_codes_of_the_source():
    written = reference.PAGE.read_text(encoding="utf-8")
    assert written == reference.page(), "Run python -m tests.caveats.reference"


def test_each_code_is_declared_once_in_its_place_and_is_raised_somewhere():
    texts = {path: path.read_text(encoding="utf-8") for path in SOURCE.rglob("*.py")}
    declared = "".join(text for path, text in texts.items() if path.parent.name == "caveats")
    others = "".join(text for path, text in texts.items() if path.parent.name != "caveats")
    names = re.findall(r"^(\w+) = Kind\(", declared, re.MULTILINE)
    assert sorted(map(str.lower, names)) == sorted(KINDS)
    assert len(KINDS) == sum(map(len, AREAS.values()))
    uses = Counter(re.findall(r"\w+", others))
    assert [name for name in names if uses[name] < 2] == []
    assert not re.search(r"\bKind\(", others)


def test_a_caveat_that_affects_the_verdict_has_a_remedy():
    assert [kind.code for kind in KINDS.values() if kind.effect != "note" and not kind.remedy] == []


@pytest.mark.parametrize(
    "carry", [copy.deepcopy, lambda c: pickle.loads(pickle.dumps(c)), lambda c: prefixed("", c)]
)
def test_a_caveat_keeps_its_data_on_the_way(carry):
    carried = carry(UNRATED_BRANCHES("Not rated.", elements=["line 3"], minor=True))
    assert (carried.kind, carried.effect, carried.elements) == (
        UNRATED_BRANCHES,
        "note",
        ("line 3",),
    )
    assert json.dumps(carried) == '"Not rated."'
