"""Which regulating bids should be activated once losses and limits count, and what do EVs save?"""

from gridstudy.casefile.study import Study
from gridstudy.studies.balancing.case import BalancingCase
from gridstudy.studies.balancing.run import run
from gridstudy.studies.balancing.sections import sections

STUDY = Study(BalancingCase, run, sections)
