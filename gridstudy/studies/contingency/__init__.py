"""Does the net stay within its limits when any one element is out?"""

from gridstudy.studies.contingency.run import ContingencyCase, run
from gridstudy.studies.contingency.sections import sections
from gridstudy.studies.study import Study

STUDY = Study(ContingencyCase, run, sections)
