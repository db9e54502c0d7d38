"""Does the net stay within its limits when any one element is out?"""

from gridstudy.casefile.study import Study
from gridstudy.studies.contingency.run import ContingencyCase, run
from gridstudy.studies.contingency.sections import sections

STUDY = Study(ContingencyCase, run, sections)
