"""Does the net carry its base load and its EVs, and if not, what fails, when and by how much?"""

from gridstudy.studies.congestion.case import CongestionCase
from gridstudy.studies.congestion.run import run
from gridstudy.studies.congestion.sections import sections
from gridstudy.studies.study import Study

STUDY = Study(CongestionCase, run, sections)
