"""Run a study without storing it or drawing its report."""

import json
import warnings

from gridstudy.casefile.study import Log
from gridstudy.errors import DataWarning
from gridstudy.runs.catalogue import find_case
from gridstudy.runs.registry import check_case, find_study
from gridstudy.runs.runner import compute
from gridstudy.runs.settings import with_settings
from gridstudy.runs.toml_text import read_toml


def load(case, settings=None, without=()):
    file = find_case(case)
    keys = {key: value for key, value in read_toml(file).items() if key not in without}
    return check_case(with_settings(keys, settings or {}), file)


def summary_of(case, settings=None):
    return json.loads(compute(load(case, settings), "case")["summary.json"])


def findings_of(case, settings=None, without=()):
    checked, log = load(case, settings, without), Log()
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # as in `compute`
        return find_study(checked.study).run(checked, log), log
