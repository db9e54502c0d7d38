"""Does the net carry its base load and its EVs, and if not, what fails, when and by how much?"""

from gridstudy.casefile.study import Study
from gridstudy.studies.congestion.case import CongestionCase
from gridstudy.studies.congestion.run import run
from gridstudy.studies.congestion.sections import sections

STUDY = Study(CongestionCase, run, sections)
