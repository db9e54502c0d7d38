"""How many EVs fit under a feeder limit with smart charging and V2G? After Broere (2018)."""

from gridstudy.casefile.study import Study
from gridstudy.studies.smart_charging.case import SmartCase
from gridstudy.studies.smart_charging.run import run
from gridstudy.studies.smart_charging.sections import sections

STUDY = Study(SmartCase, run, sections)
