"""What is public stays. After an addition, run: python -m tests.public_interface"""

import ast
import dataclasses
import inspect
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

import gridstudy as gs
from gridstudy.extras import EXTRAS
from tests import public_interface as interface

ROOT = Path(__file__).parents[1]
PUBLIC = dict(interface.members(gs.__all__))
CALLS = [name for name, thing in PUBLIC.items() if interface.is_called(name, thing)]
RESULTS = [name for name in PUBLIC if name not in CALLS and not interface.is_error(PUBLIC[name])]


def test_no_name_argument_attribute_or_flag_was_removed_or_changed():
    pinned = interface.SNAPSHOT.read_text(encoding="utf-8").splitlines()
    assert sorted(set(pinned) - set(interface.snapshot().splitlines())) == []


def test_no_line_of_the_last_release_has_gone():
    """Writing the snapshot again drops a line unnoticed. This copy changes only at a release."""
    released = (ROOT / "tests" / "released_interface.txt").read_text(encoding="utf-8")
    assert sorted(set(released.splitlines()) - set(interface.snapshot().splitlines())) == []


def test_every_addition_is_pinned():
    pinned = interface.SNAPSHOT.read_text(encoding="utf-8").splitlines()
    assert sorted(set(interface.snapshot().splitlines()) - set(pinned)) == []


def test_the_api_page_has_every_public_name_as_the_code_has_it():
    listed = [name for _, names in interface.TOPICS.values() for name in names.split()]
    assert sorted(listed) == sorted(gs.__all__)
    page = interface.PAGE.read_text(encoding="utf-8")
    assert page.partition(interface.MARK)[2] == interface.reference()


@pytest.mark.parametrize("name", CALLS)
def test_a_docstring_describes_only_arguments_that_exist(name):
    thing = PUBLIC[name]
    described = interface.documented(thing, "Parameters") + interface.documented(
        thing, "Attributes"
    )
    assert set(described) <= {each.name for each in interface.parameters(thing)}


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_is_frozen_and_has_the_attributes_that_it_documents(name):
    result = PUBLIC[name]
    assert result.__dataclass_params__.frozen
    assert not result.__dataclass_params__.repr  # which would print every table
    present = {*dir(result), *(field.name for field in dataclasses.fields(result))}
    documented = set(interface.documented(result, "Attributes"))
    assert documented <= present
    assert present & {"notes", "unchecked", "ok"} <= documented


def test_the_declared_dependencies_are_the_packages_that_are_imported():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    declared = {normalised(each) for each in project["dependencies"]}
    for extra, (_, package) in EXTRAS.items():
        assert normalised(package) in map(normalised, project["optional-dependencies"][extra])
    imported = set()
    for file in Path(inspect.getfile(gs)).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.partition(".")[0])
    providers = packages_distributions()
    used = {
        normalised(name)
        for module in imported - sys.stdlib_module_names - {"gridstudy"}
        for name in providers.get(module, [module])
    }
    # zoneinfo reads tzdata where the system has no zones.
    assert used | {"tzdata"} == declared


def normalised(requirement):
    return re.match(r"[\w-]+", requirement)[0].lower().replace("_", "-")
