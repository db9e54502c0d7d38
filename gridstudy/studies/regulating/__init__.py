"""What do EVs earn as regulating power, and what is left of it within the net's limits?"""

from gridstudy.casefile.study import Study
from gridstudy.studies.regulating.case import RegulatingCase
from gridstudy.studies.regulating.run import run
from gridstudy.studies.regulating.sections import sections

STUDY = Study(RegulatingCase, run, sections)
