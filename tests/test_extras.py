"""What a user without an extra is told."""

import re
import sys
import tomllib
from pathlib import Path

import pytest

from gridstudy import InputError
from gridstudy.extras import EXTRAS, from_extra


@pytest.mark.parametrize("extra", EXTRAS)
def test_the_advice_installs_a_package_of_the_extra_into_this_python(extra, monkeypatch):
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
    required = project["project"]["optional-dependencies"][extra]
    monkeypatch.setitem(sys.modules, EXTRAS[extra][0], None)
    with pytest.raises(InputError) as error:
        from_extra(extra, "this")
    python, package = str(error.value).split(": ", 1)[1].split(" -m pip install ")
    assert python.strip('"') == sys.executable
    assert package in [re.split("[<>=]", each)[0] for each in required]
