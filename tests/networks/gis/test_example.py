"""The bundled case that `gridstudy new` copies with its tables."""

import tomllib

import pytest

from gridstudy import InputError, networks
from gridstudy.runs.catalogue import new_case
from tests.networks.gis.exports import caveats


def test_a_new_case_gets_its_own_copy_of_the_tables(tmp_path):
    case, folder = new_case(str(tmp_path / "my street"), "gis_street")
    keys = tomllib.loads(case.read_text(encoding="utf-8"))["network"]
    assert tmp_path / keys["file"] == folder == tmp_path / "my street"
    net = networks.load(folder, tables=keys["tables"])
    assert (len(net.load), net.load.annual_kwh.sum()) == (12, 52_000)
    assert not caveats(net)


def test_a_new_case_leaves_an_existing_folder_alone(tmp_path):
    (tmp_path / "street").mkdir()
    with pytest.raises(InputError, match="street already exists"):
        new_case(str(tmp_path / "street"), "gis_street")
    assert [path.name for path in tmp_path.rglob("*")] == ["street"]
