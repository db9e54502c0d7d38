import codecs
import re
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridstudy import InputError
from gridstudy.casefile import checking
from gridstudy.runs.catalogue import bundled_cases
from gridstudy.runs.settings import parse_setting, with_settings
from gridstudy.runs.toml_text import MOST_BYTES, read_toml
from tests.casefile import case_reference
from tests.studies.running import load, summary_of
from tests.studies.street import CASE, write_street

TEXT = CASE.replace("Street", "Straße")


@pytest.fixture(scope="module")
def street(tmp_path_factory):
    return write_street(tmp_path_factory.mktemp("street"))


@pytest.mark.parametrize(
    "raw",
    [
        codecs.BOM_UTF8 + TEXT.encode(),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-le"),
        TEXT.encode("utf-16-be"),
        TEXT.encode("utf-32"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        TEXT.replace("\n", "\r\r\n").encode(),
        TEXT.replace(" = ", "\u00a0=\u00a0").encode(),
        TEXT.encode() + b"\x1a",
    ],
    ids=range(10),
)
def test_a_case_file_reads_the_same_however_it_was_saved(raw, tmp_path):
    (tmp_path / "case.toml").write_bytes(raw)
    assert read_toml(tmp_path / "case.toml") == tomllib.loads(TEXT)


@pytest.mark.parametrize(
    ("raw", "cause"),
    [
        (TEXT.encode("cp1252"), "line 3 .* Save it as UTF-8"),
        ("title = \u201cStreet\u201d".encode(), "curly quotes"),
        (b'file = "C:\\Users\\grid.json"', "forward slashes"),
        (b"min_vm_pu = 0,9\n", "decimal point"),
        (b"start = 07/01/2019\n", "2019-01-07"),
        (b"step = 15min\n", "between quotes"),
        (b"v2g = True\n", "lower case"),
        (b"a = " + b"[" * 5000 + b"]" * 5000, "nests"),
        (b"a" + b".a" * 30 + b" = 1", "nests"),
        (b"#" * (MOST_BYTES + 1), "larger than"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_is_not_toml_gets_its_cause(raw, cause, tmp_path):
    (tmp_path / "case.toml").write_bytes(raw)
    with pytest.raises(InputError, match=cause):
        read_toml(tmp_path / "case.toml")


@settings(max_examples=150)
@given(st.integers(0, len(CASE)), st.integers(0, 6), st.binary(max_size=4))
def test_a_damaged_case_file_raises_only_input_errors(street, at, cut, junk):
    damaged = street.with_name("damaged.toml")
    damaged.write_bytes(CASE.encode()[:at] + junk + CASE.encode()[at + cut :])
    try:
        case = load(damaged)
    except InputError as error:
        assert "damaged.toml" in str(error)  # noqa: PT017
    else:
        assert case.time.steps > 0


def test_every_faulty_key_is_named_at_once(street):
    faults = {"limits.max_loading": 80, "time.step": "15", "ev.strategy": "smrt", "seed": -1}
    with pytest.raises(InputError, match="has 4 problems") as caught:
        load(street, faults)
    for words in ('Did you mean "max_loading_percent"', "time.step", "'smart'", "seed = -1"):
        assert words in str(caught.value)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format": 2}, "format 2.*Upgrade gridstudy"),
        ({"study": "congestoin"}, 'Did you mean "congestion"'),
        ({"ev.sessions.dayfrist": True}, '"ev.sessions.dayfrist".*Did you mean "dayfirst"'),
        (
            {"limits.ambient_c": {"file": "homes.csv", "fil": "zero"}},
            '^[^\n]*"limits.ambient_c.fil"',
        ),
        ({"profiles": {"file": "homes.csv"}}, "double brackets"),
        ({"profiles.0.file": "absent.csv"}, "profiles.0.file: .*absent.csv does not exist"),
        ({"time.timezone": "Europe/Amsterdm"}, 'Did you mean "Europe/Amsterdam"'),
        ({"time.end": "2019-01-07"}, "not after start"),
        ({"time.start": "07-01-2019"}, "not a date"),
        ({"time.start": "2018-10-28 02:00"}, "clock change"),
        ({"time.step": "7h"}, "whole number of steps"),
        ({"time.step": "1s", "time.end": "2100-01-01"}, "limit of 50,000,000"),
        ({"limits.min_vm_pu": 207}, "per unit"),
        ({"limits.max_loading_percent": float("nan")}, "finite"),
        ({"limits.max_loading_percent": True}, "max_loading_percent = true"),
        ({"ev.count": 3}, "its own charge points"),
        ({"ev.draw": "pool", "ev.count": 3}, "yearly_kwh"),
        ({"method": "dc", "loss_factors": {}}, 'needs method = "ac"'),
        ({"profiles.1.file": "a.csv"}, "no position in a list of 1"),
    ],
)
def test_a_faulty_case_is_refused_with_its_cause(street, changes, message):
    with pytest.raises(InputError, match=message):
        load(street, changes)


def test_settings_reach_any_depth_and_leave_the_keys_alone():
    keys = tomllib.loads(CASE)
    typed = ["ev.sessions.dayfirst=true", "profiles.0.unit = W", "network.name=lv_feeder"]
    changed = with_settings(keys, dict(map(parse_setting, typed)))
    assert changed["ev"] == {"sessions": {"file": "sessions.csv", "dayfirst": True}}
    assert changed["profiles"] == [{"file": "homes.csv", "unit": "W"}]
    assert changed["network"] == {"name": "lv_feeder"}
    assert keys == tomllib.loads(CASE)


def test_another_file_keeps_the_options_for_reading_it():
    keys = {"ev": {"sessions": {"file": "a.csv", "timezone": "UTC"}}, "bids": {"file": "b.csv"}}
    changed = with_settings(keys, {"ev.sessions": "c.csv", "bids": "synthetic"})
    assert changed == {
        "ev": {"sessions": {"file": "c.csv", "timezone": "UTC"}},
        "bids": "synthetic",
    }


@pytest.mark.parametrize("name", bundled_cases())
def test_a_resolved_case_is_the_same_case_wherever_it_is_kept(name, tmp_path):
    case = load(name)
    (tmp_path / "case.toml").write_bytes(checking.toml_bytes(checking.resolved_keys(case)))
    assert load(tmp_path / "case.toml") == case


def test_a_resolved_case_lists_no_default_that_its_strategy_has_no_use_for():
    def ev_keys(name, changes):
        return checking.resolved_keys(load(name, changes))["ev"]

    assert {"rule", "guaranteed_kw"}.isdisjoint(ev_keys("feeder_year", {}))
    assert ev_keys("feeder_year", {"ev.strategy": "dimming"})["guaranteed_kw"] == 4.2
    assert ev_keys("feeder_year", {"ev.rule": "first_come"})["rule"] == "first_come"
    assert ev_keys("town_2040", {})["guaranteed_kw"] == 4.2


def test_the_advice_on_a_column_works_when_pasted_into_the_case(tmp_path):
    case, sessions = write_street(tmp_path), tmp_path / "sessions.csv"
    sessions.write_text(sessions.read_text("utf-8").replace("energy_kwh", "Juice (kWh)"), "utf-8")
    with pytest.raises(InputError) as refusal:
        summary_of(case)
    advice = re.search(r"columns = \{.*?\}", str(refusal.value))[0]
    columns = tomllib.loads(advice.replace("...", '"Juice (kWh)"'))["columns"]
    summary = summary_of(case, {"ev.sessions": {"file": "sessions.csv", "columns": columns}})
    assert summary["verdict"] == "violation"


def test_the_reference_in_the_docs_matches_the_schemas():
    written = case_reference.PAGE.read_text(encoding="utf-8").partition(case_reference.MARK)[2]
    assert written == case_reference.reference(), "run: python -m tests.casefile.case_reference"
    assert "|  |\n" not in written, "a key has no docstring"
