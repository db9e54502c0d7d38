"""Run a study without storing it or drawing its report."""

from gridstudy.studies.catalogue import find_case
from gridstudy.studies.registry import check_case, find_study
from gridstudy.studies.settings import with_settings
from gridstudy.studies.study import Log
from gridstudy.studies.toml_text import read_toml


def load(case, settings=None, without=()):
    file = find_case(case)
    keys = {key: value for key, value in read_toml(file).items() if key not in without}
    return check_case(with_settings(keys, settings or {}), file)


def findings_of(case, settings=None, without=()):
    checked, log = load(case, settings, without), Log()
    return find_study(checked.study).run(checked, log), log
